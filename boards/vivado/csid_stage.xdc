# Out-of-context constraints for csid_stage. They have not been run through Vivado.

# 322.27 MHz, the clock of the 100G Ethernet MAC's 512-bit stream. 10GbE at 64 bits needs 6.400.
set period 3.103
create_clock -name clk -period $period [get_ports clk]

# Every other port, rst too, is synchronous to clk. The neighbours get a quarter of the period on each side.
set_input_delay -clock clk -max [expr {$period / 4}] [get_ports {rst s_axi* m_axis_tready} -filter {DIRECTION == IN}]
set_output_delay -clock clk -max [expr {$period / 4}] [all_outputs]
