"""The builds that the tests share. Compiling costs more than running, so each build varies several things at once."""

from functools import cache

from csid_hdl import Config, Feature
from csid_hdl.verilog import export
from csid_model import Node
from csid_sim.traffic import random_node

F = Feature

BUILDS = {
    "standard-8": Config(width=8, chain_limit=256, counter_bits=6),
    "all-64": Config(features=F.ALL, user_bits=9),
    "standard-512": Config(width=512, counter_bits=6, user_bits=3),
}
"""Played through cocotb. Each is exported with a boot table."""


def boot_node(config: Config) -> Node:
    return random_node(0, config, entries=4)


@cache
def verilog(config: Config) -> str:
    return export(config, boot_node(config))
