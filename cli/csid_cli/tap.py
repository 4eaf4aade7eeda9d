"""`csid tap`: a node, live between TAP interfaces."""

import argparse
import signal
from contextlib import ExitStack, suppress

from csid_cli.console import add_node, add_width, counted, note, read_node
from csid_model import InputError
from csid_model.errors import located
from csid_model.icmp import error_source
from csid_sim.engines import open_engine
from csid_sim.tap import Tap, Wire

__all__ = ["configure", "main"]


def configure(parser: argparse.ArgumentParser) -> None:
    add_node(parser)
    parser.add_argument(
        "--interfaces",
        nargs=2,
        default=["csid0", "csid1"],
        metavar=("PORT0", "PORT1"),
        help="the interfaces to make, or to attach to (default: csid0 csid1)",
    )
    parser.add_argument(
        "--port", action="append", default=[], metavar="NAME", help="a further interface: port 2, then 3, and so on"
    )
    parser.add_argument("--engine", choices=("rtl", "model"), default="rtl", help="default: rtl")
    add_width(parser)
    parser.add_argument("--seconds", type=float, metavar="N", help="stop after this long, and not only on Ctrl-C")


def main(args: argparse.Namespace) -> int:
    if args.seconds is not None and not args.seconds >= 0:
        raise InputError(f"--seconds is {args.seconds}: it must be 0 or more")
    names = [*args.interfaces, *args.port]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{twice}: the interfaces need different names")
    node = read_node(args)
    with located(args.node):
        Wire.validate(node, len(names))
    if any(route.adjacencies for route in node.routes) and error_source(node) is None:
        note(f"warning: {args.node}: the node has no address, so its routes send no Time Exceeded")
    with ExitStack() as stack:
        ports = [stack.enter_context(Tap(name)) for name in names]
        with located(args.node):
            engine = open_engine(args.engine, node, width=args.width, announce=note)
        wire = Wire(node, engine, ports)
        # Being told to stop is this command's usual end.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with engine, suppress(KeyboardInterrupt):
            note(f"ready: {engine.description} is between {', '.join(names[:-1])} and {names[-1]}; Ctrl-C stops it")
            wire.run(args.seconds)
    print(*wire.summary.lines(), f"{counted(wire.summary.frames, 'frame')} through {engine.description}.", sep="\n")
    if wire.lost:
        note(f"warning: {counted(wire.lost, 'frame')} could not leave: an interface was down")
    return 0
