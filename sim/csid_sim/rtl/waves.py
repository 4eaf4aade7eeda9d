"""What the design needs for waves that can be read: frame numbers, and each signal only once."""

import re

__all__ = ["for_waves"]

_COUNTERS = """\
  reg [31:0] frame_in = 1, frame_out = 1;
  always @(posedge clk) begin
    if (s_axis_tvalid && s_axis_tready && s_axis_tlast) frame_in <= frame_in + 1;
    if (m_axis_tvalid && m_axis_tready && m_axis_tlast) frame_out <= frame_out + 1;
    if (rst) {frame_in, frame_out} <= {32'd1, 32'd1};
  end
"""


def for_waves(verilog: str) -> str:
    """An export whose top counts frames as reports do, and in which a signal is traced only where it comes from."""
    top, end, rest = verilog.partition("endmodule")
    if "s_axis_tlast" not in top:
        return verilog
    rest = re.sub(
        r"^ *input wire .*", r"/* verilator tracing_off */ \g<0> /* verilator tracing_on */", rest, flags=re.M
    )
    return top + _COUNTERS + end + rest
