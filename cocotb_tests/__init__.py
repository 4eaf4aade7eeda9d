"""Testbenches on the exported Verilog, run by pytest."""
