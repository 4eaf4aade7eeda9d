"""The builds that the tests share. Compiling costs more than running, so each build varies several things at once."""

from functools import cache

from csid_hdl import Config, Feature
from csid_hdl.verilog import export
from csid_model import Node
from csid_sim.traffic import random_node

F = Feature

BUILDS = {
    "standard-8": Config(width=8, chain_limit=256, counter_bits=6),
    "all-64": Config(features=F.ALL, user_bits=10),
    "standard-512": Config(width=512, counter_bits=6, user_bits=3),
}
"""Played through cocotb. Each is exported with a boot table."""

SWEEP = {
    8: Config(width=8, features=F.ALL),
    16: Config(width=16, features=F.VSID | F.SWAP | F.POLICY | F.DECAP_L2, profile_32=True, passes=3, adjacencies=1),
    32: Config(width=32, features=F.NEXT | F.POP | F.PUSH, usid_format=(32, 16), sids=2, counter_bits=33, segments=127),
    64: Config(features=F.ALL),
    128: Config(width=128, features=F.ALL, sids=128, routes=16, fields=16, adjacencies=32, counter_bits=8),
    256: Config(width=256, features=F.REPLACE | F.POP | F.DECAP, sids=512, chain_limit=200, user_bits=70),
    512: Config(width=512, features=F.ALL, passes=2, user_bits=10, lists=64, list_policies=4),
    1024: Config(width=1024, features=F.ALL),
}
"""Played on the compiled bench: every width, with the other parameters at their corners."""

_EARLY = F.STANDARD | F.ROUTES | F.HASH_SEED
EARLY = {
    8: Config(width=8, features=_EARLY | F.SWAP | F.REPLACE_DRAFT | F.NEXT_AND_REPLACE, passes=2, chain_limit=256),
    32: Config(width=32, features=F.NEXT | F.POP, usid_format=(32, 16), passes=2, sids=128, routes=16, user_bits=3),
    64: Config(features=_EARLY, passes=2),
}
"""The same for builds whose two passes share a buffer."""

REGIONS = Config(width=512, regions=2, features=F.STANDARD | F.ROUTES)
"""The multi-frame bus, for sign-off."""


def boot_node(config: Config) -> Node:
    return random_node(0, config, entries=4)


@cache
def verilog(config: Config) -> str:
    return export(config, boot_node(config))
