"""`csid verilog`: the stage for a node, as one Verilog file."""

import argparse
from dataclasses import fields

from csid_cli.console import (
    NODE_HELP,
    add_bus,
    add_output,
    add_selection,
    note,
    open_output,
    read_node,
    refuse_overwrites,
)
from csid_cli.features import FEATURES, add_features
from csid_hdl.config import Config, Feature
from csid_hdl.shell.nic import SHELLS
from csid_hdl.table import compile_table
from csid_hdl.verilog import TARGETS, TOP, export
from csid_model import Node
from csid_model.errors import located

__all__ = ["configure", "main"]

_SIZES = {
    "sids": "table slots, a power of two; a SID, a policy or a route takes one",
    "routes": "prefixes matched at once, a power of two; fewer than --sids adds a function table",
    "adjacencies": "adjacencies of one SID, a power of two",
    "passes": "passes of a frame through the node",
    "user_bits": "width of tuser; bit 0 marks a bad frame",
    "counter_bits": "width of every counter",
    "chain_limit": "bytes after the IPv6 header that the fast path reads",
    "fields": "argument fields of one SID",
    "tallies": "SIDs that count packets by a field's value, a power of two",
    "segments": "segments that a SID or a policy pushes",
    "templates": "headers that SIDs, policies and their lists push, a power of two",
    "lists": "segment lists of one policy, a power of two",
    "list_policies": "policies that have lists, a power of two",
}
_OPTIONS = ("asic", "rx_buffer", "tx_buffer", "target", "name", "macs", "verdict_in_tuser", "shell")
_MANY_SLOTS = 256
"""From here on an export takes long enough to say how far it is."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("node", metavar="NODE", nargs="?", help=f"{NODE_HELP} (default: an empty table)")
    add_selection(parser)
    add_bus(parser)
    add_output(parser)
    add_features(parser)
    parser.add_argument("--name", default=TOP, help=f"of the top module; it begins every other's (default: {TOP})")
    parser.add_argument("--asic", action="store_true", help="no initial values, and RAMs that macros can replace")
    parser.add_argument("--target", choices=TARGETS, default="generic", help="whose tools the RAMs are written for")
    sizes = parser.add_argument_group("sizes", "Those that limit a node grow until this one fits.")
    defaults = {field.name: field.default for field in fields(Config)}
    for name, text in _SIZES.items():
        default = "" if defaults[name] is None else f" (default: {defaults[name]})"
        sizes.add_argument(f"--{name.replace('_', '-')}", type=int, metavar="N", help=text + default)
    shell = parser.add_argument_group("around the stage", "The buffers' sizes are powers of two.")
    shell.add_argument("--shell", choices=SHELLS, help="a wrapper for one port of this NIC shell")
    shell.add_argument("--macs", type=int, metavar="N", help="rewrite MAC addresses, with room for N adjacencies")
    shell.add_argument("--verdict-in-tuser", action="store_true", help="repeat the verdict in m_axis_tuser")
    shell.add_argument("--rx-buffer", type=int, metavar="BYTES", help="an input without tready")
    shell.add_argument("--tx-buffer", type=int, metavar="BYTES", help="an output without gaps, that gives the length")
    smaller = parser.add_argument_group("smaller builds")
    smaller.add_argument("--usid-format", type=_format, metavar="BLOCK/CSID", help="only next-csid, with these lengths")
    smaller.add_argument("--profile-32", action="store_true", help="only 32-bit vSIDs")


def main(args: argparse.Namespace) -> int:
    refuse_overwrites({} if args.node is None else {"the node file": args.node}, {"the Verilog": args.output})
    node = Node() if args.node is None else read_node(args)
    features = args.features or (Feature.STANDARD if args.node is None else Feature(0))
    asked = {
        name: value for name in (*_SIZES, "usid_format", "profile_32") if (value := getattr(args, name)) is not None
    }
    config = Config.for_node(node, args.width, features, regions=args.regions, **asked)
    with located(args.node or "the empty table"):
        table = compile_table(node, config)  # A node that does not fit is refused before the wait for Amaranth.
    with open_output(args.output) as file:
        options = {name: getattr(args, name) for name in _OPTIONS}
        options |= {"progress": note} if len(table.slots) >= _MANY_SLOTS else {}
        file.write(export(config, None if args.node is None else node, **options).encode())
    names = ", ".join(name for name, feature in FEATURES.items() if feature in list(config.features))
    note(f"{args.name} has {config.bus_bits} bits, {config.sids} table slots, and the features: {names or 'none'}")
    return 0


def _format(text: str) -> tuple[int, int]:
    block, _, csid = text.partition("/")
    if not (block.isdecimal() and csid.isdecimal()):
        raise argparse.ArgumentTypeError(f"{text!r} is not two lengths in bits, such as 32/16")
    return int(block), int(csid)
