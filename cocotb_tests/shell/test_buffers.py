import pytest

from cocotb_tests.runner import simulate
from csid_hdl import Config
from csid_hdl.verilog import export
from csid_sim.traffic import random_node


@pytest.mark.signoff
@pytest.mark.parametrize(("width", "simulator"), [(64, "icarus"), (512, "verilator")])
def test_between_two_macs(width, simulator):
    config = Config(width=width, user_bits=9, sids=4)
    node = random_node(1, config, entries=4)
    verilog = export(config, node, rx_buffer=1024, tx_buffer=512)
    simulate(verilog, "csid_stage", "cocotb_tests.shell.bench", simulator=simulator, node=node)
