// Stand-ins for the ECP5's I/O cells and PLL. Everything else in the simulation is the design that is built.

module IB(input I, output O);
  assign O = I;
endmodule

// A pin that is not driven is pulled up.
module OBZ(input I, input T, output O);
  assign O = T | I;
endmodule

// The simulation has no skew to make up for.
module DELAYG #(parameter DEL_MODE = "", DEL_VALUE = 0) (input A, output Z);
  assign Z = A;
endmodule

module IDDRX1F(input SCLK, input RST, input D, output reg Q0, output reg Q1);
  reg rising, falling;
  always @(negedge SCLK) falling <= D;
  always @(posedge SCLK) {rising, Q0, Q1} <= {D, rising, falling};
endmodule

module ODDRX1F(input SCLK, input RST, input D0, input D1, output Q);
  reg high, low;
  always @(posedge SCLK) {high, low} <= {D0, D1};
  assign Q = SCLK ? high : low;
endmodule

// The bench makes the clocks, at the rates that these dividers give.
module EHXPLLL #(
  parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 1, CLKOS_DIV = 1, FEEDBK_PATH = "",
  parameter CLKOP_ENABLE = "", CLKOP_CPHASE = 0, CLKOP_FPHASE = 0, OUTDIVIDER_MUXA = "",
  parameter CLKOS_ENABLE = "", CLKOS_CPHASE = 0, CLKOS_FPHASE = 0, OUTDIVIDER_MUXB = ""
) (input CLKI, input CLKFB, input RST, input STDBY, output CLKOP, output CLKOS, output LOCK);
  assign board.pll_dividers = {8'(CLKI_DIV), 8'(CLKFB_DIV), 8'(CLKOP_DIV), 8'(CLKOS_DIV)};
  assign {CLKOP, CLKOS, LOCK} = {board.pll_clkop, board.pll_clkos, board.pll_lock};
endmodule
