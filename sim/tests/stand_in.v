// A stand-in for the stage, to test the bench: one register on the stream. Register 0 picks a rule to break,
// register 4 refuses every access, register 8 never answers, and register 12 has no reset.
module csid_stage (
    input clk, rst,
    input [63:0] s_axis_tdata, input [7:0] s_axis_tkeep, input [79:0] s_axis_tuser,
    input s_axis_tlast, s_axis_tvalid, output s_axis_tready,
    output [63:0] m_axis_tdata, output [7:0] m_axis_tkeep, output [79:0] m_axis_tuser,
    output m_axis_tlast, m_axis_tvalid, input m_axis_tready,
    input [11:0] s_axil_awaddr, s_axil_araddr, input [2:0] s_axil_awprot, s_axil_arprot,
    input [31:0] s_axil_wdata, input [3:0] s_axil_wstrb, output reg [31:0] s_axil_rdata,
    input s_axil_awvalid, s_axil_wvalid, s_axil_bready, s_axil_arvalid, s_axil_rready,
    output s_axil_awready, s_axil_wready, s_axil_arready,
    output reg s_axil_bvalid, s_axil_rvalid, output reg [1:0] s_axil_bresp, s_axil_rresp,
    output [2:0] verdict_action, output [1:0] verdict_reason,
    output verdict_sid_valid, verdict_table_valid, verdict_adjacency_valid, verdict_truncated,
    output [15:0] verdict_sid, verdict_first_sid, verdict_adjacency, verdict_icmp_pointer, output [31:0] verdict_table,
    output [7:0] verdict_icmp_type, verdict_icmp_code,
    output [2:0] verdict_arguments_valid, output [95:0] verdict_arguments
);
    reg [31:0] fault, never_reset;
    reg [63:0] data;
    reg [7:0] keep;
    reg [79:0] user;
    reg last, valid, toggle;

    assign s_axis_tready = (!valid || m_axis_tready) && fault != 1;
    assign m_axis_tdata = fault == 2 ? data ^ toggle : data;
    assign m_axis_tvalid = fault == 3 ? valid && toggle : valid || fault == 4;
    assign m_axis_tkeep = fault == 5 ? keep & ~8'h02 : fault == 6 ? keep >> !last : keep;
    assign m_axis_tuser = fault == 7 ? user ^ 80'h1 << 79 : fault == 8 ? user | 1 : user;
    assign m_axis_tlast = last;
    assign verdict_action = fault == 9 ? 4 : fault == 10 ? last : 0;
    assign {verdict_reason, verdict_sid_valid, verdict_table_valid, verdict_adjacency_valid, verdict_truncated} = 0;
    assign {verdict_sid, verdict_adjacency, verdict_table, verdict_icmp_type, verdict_icmp_code} = {80{toggle}};
    assign verdict_first_sid = verdict_sid;
    assign {verdict_icmp_pointer, verdict_arguments_valid, verdict_arguments} = {16'd7, 3'b100, 32'd5, {64{toggle}}};
    assign {s_axil_awready, s_axil_wready, s_axil_arready} = 3'b111;

    always @(posedge clk) begin
        toggle <= !toggle;
        if (s_axis_tready) {valid, last, user, keep, data} <=
            {s_axis_tvalid, s_axis_tlast, s_axis_tuser, s_axis_tkeep, s_axis_tdata};
        s_axil_bvalid <= s_axil_awvalid && s_axil_awaddr != 8;
        s_axil_rvalid <= s_axil_arvalid && s_axil_araddr != 8;
        s_axil_bresp <= s_axil_awaddr == 4 ? 2 : 0;
        s_axil_rresp <= s_axil_araddr == 4 ? 2 : 0;
        s_axil_rdata <= s_axil_araddr == 12 ? never_reset : fault;
        if (s_axil_awvalid && s_axil_awaddr == 0) fault <= s_axil_wdata;
        if (s_axil_awvalid && s_axil_awaddr == 12) never_reset <= s_axil_wdata;
        if (rst) {fault, valid} <= 0;
    end
endmodule
