// A stand-in for your design: it shifts the uSIDs of untagged frames for fcbb:bb00:100::/48, a byte a clock.
module shifter (
    input clk, rst,
    input [7:0] s_axis_tdata, input s_axis_tvalid, s_axis_tlast, output s_axis_tready,
    output reg [7:0] m_axis_tdata, output reg m_axis_tvalid, output m_axis_tlast, input m_axis_tready
);
    reg [7:0] frame [0:255];
    reg [7:0] at, last;
    wire ours = {frame[12], frame[13], frame[38], frame[39], frame[40], frame[41], frame[42], frame[43]}
                == 64'h86dd_fcbb_bb00_0100;
    wire [7:0] here = frame[at], ahead = frame[at + 2];

    assign s_axis_tready = !m_axis_tvalid;
    assign m_axis_tlast = at == last;

    always @*
        if (ours && at == 21) m_axis_tdata = here - 1;
        else if (ours && at >= 42 && at < 54) m_axis_tdata = at < 52 ? ahead : 0;
        else m_axis_tdata = here;

    always @(posedge clk)
        if (rst) {at, m_axis_tvalid} <= 0;
        else if (s_axis_tvalid && s_axis_tready) begin
            frame[at] <= s_axis_tdata;
            {last, m_axis_tvalid} <= {at, s_axis_tlast};
            at <= s_axis_tlast ? 0 : at + 1;
        end else if (m_axis_tvalid && m_axis_tready) begin
            m_axis_tvalid <= !m_axis_tlast;
            at <= m_axis_tlast ? 0 : at + 1;
        end
endmodule
