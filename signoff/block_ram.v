// The ECP5's block RAM, which Yosys's simulation library leaves empty: the modes that the flow uses, on one clock.
// gates.py wraps it in a module with DP16KD's one-bit ports.
//
// The RAM holds 2,048 bytes of 9 bits. Ports narrower than 9 bits see only the low 8 of each. A port of 36 bits borrows
// the other's data pins: A writes, and B reads. Reading a word while the other port writes it gives junk, as it may in
// silicon, so a netlist that relies on the result fails.
module block_ram #(parameter WIDTH_A = 18, WIDTH_B = 18, OUTREG_A = 0, OUTREG_B = 0, parameter [20479:0] INIT = 0,
                   parameter [127:0] MODE_A = "NORMAL", MODE_B = "NORMAL") (
    input clk, cea, ceb, ocea, oceb, wea, web, rsta, rstb,
    input [13:0] ada, adb,
    input [17:0] dia, dib,
    output [17:0] doa, dob
);
    reg [8:0] bytes [0:2047];
    reg [35:0] read_a, read_b;
    reg [17:0] held_a, held_b;
    integer n;

    initial for (n = 0; n < 2048; n = n + 1) bytes[n] = INIT[n / 2 * 20 + n % 2 * 9 +: 9];

    function [35:0] fetch(input integer width, input [13:0] at);
        case (width)
            36: fetch = {bytes[{at[13:5], 2'd3}], bytes[{at[13:5], 2'd2}], bytes[{at[13:5], 2'd1}], bytes[{at[13:5], 2'd0}]};
            18: fetch = {bytes[{at[13:4], 1'd1}], bytes[{at[13:4], 1'd0}]};
            9: fetch = bytes[at[13:3]];
            default: fetch = bytes[at[13:3]] >> (at[2:0] & -width) & (1 << width) - 1;
        endcase
    endfunction

    // At 18 and 36 bits, the low address pins are byte enables.
    function writes(input integer width, input enabled, input [3:0] pins);
        writes = enabled && (width == 36 ? |pins : width == 18 ? |pins[1:0] : 1'b1);
    endfunction

    task store(input integer width, input [13:0] at, input [35:0] data);
        reg [8:0] mask;
        begin
            mask = (1 << width) - 1 << (at[2:0] & -width);
            if (width >= 18) begin
                for (n = 0; n < width / 9; n = n + 1)
                    if (at[n]) bytes[at[13:3] & -(width / 9) | n] = data[9 * n +: 9];
            end else if (width == 9) bytes[at[13:3]] = data[8:0];
            else bytes[at[13:3]] = bytes[at[13:3]] & ~mask | data << (at[2:0] & -width) & mask;
        end
    endtask

    localparam WIDEST = WIDTH_A > WIDTH_B ? WIDTH_A : WIDTH_B;
    wire same_word = ada >> $clog2(WIDEST - WIDEST / 9) == adb >> $clog2(WIDEST - WIDEST / 9);
    wire writes_a = writes(WIDTH_A, cea & wea, ada[3:0]), writes_b = writes(WIDTH_B, ceb & web, adb[3:0]);

    always @(posedge clk) begin
        if (cea && (!wea || MODE_A == "READBEFOREWRITE")) read_a <= fetch(WIDTH_A, ada) ^ {36{writes_b & same_word}};
        if (ceb && (!web || MODE_B == "READBEFOREWRITE")) read_b <= fetch(WIDTH_B, adb) ^ {36{writes_a & same_word}};
        if (writes_a) store(WIDTH_A, ada, {dib, dia});
        if (writes_b) store(WIDTH_B, adb, {18'd0, dib});
        if (cea && wea && MODE_A == "WRITETHROUGH") read_a <= fetch(WIDTH_A, ada);
        if (ceb && web && MODE_B == "WRITETHROUGH") read_b <= fetch(WIDTH_B, adb);
        if (rsta) read_a <= 0;
        if (rstb) read_b <= 0;
    end

    // Each half of the output has a register of its own, which it may go through.
    wire [17:0] out_a, out_b;
    assign {out_b, out_a} = WIDTH_B == 36 ? read_b : {read_b[17:0], read_a[17:0]};
    assign doa = OUTREG_A ? held_a : out_a, dob = OUTREG_B ? held_b : out_b;

    always @(posedge clk) begin
        if (ocea) held_a <= rsta ? 18'd0 : out_a;
        if (oceb) held_b <= rstb ? 18'd0 : out_b;
    end
endmodule
