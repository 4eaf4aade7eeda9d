"""The exported Verilog with the buffers for NIC shells."""
