"""`csid run`: a capture through the model, the RTL or both."""

import argparse
import shlex
import sys
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path

from csid_cli.console import (
    Progress,
    add_bus,
    add_capture,
    add_node,
    counted,
    note,
    open_output,
    output_path,
    read_node,
    refuse_overwrites,
)
from csid_model import InputError, Node
from csid_model.errors import located
from csid_model.files.output import open_whole, write_whole
from csid_sim.capture import read_batches
from csid_sim.engines import EngineName, HardwareFault, open_engine
from csid_sim.run import Outcome, run_capture

__all__ = ["configure", "main"]

_VIEWER = ".gtkw"


def configure(parser: argparse.ArgumentParser) -> None:
    add_node(parser)
    add_capture(parser)
    parser.add_argument(
        "-o", "--output", type=output_path, metavar="OUT.pcap", help="write every frame that is not dropped"
    )
    parser.add_argument("--report", type=output_path, metavar="FILE", help="write a JSON object for each frame")
    parser.add_argument(
        "--engine",
        choices=("both", "model", "rtl"),
        default="both",
        help="both (the default) reports the RTL's results, and exits 1 if the model's differ",
    )
    add_bus(parser)
    parser.add_argument(
        "--waves", type=output_path, metavar="FILE", help="write the RTL's signals as VCD, and FILE.gtkw for GTKWave"
    )


def main(args: argparse.Namespace) -> int:
    outputs = {"the output capture": args.output, "the report": args.report, "the waves": args.waves}
    viewer = {"the viewer's file": args.waves and args.waves + _VIEWER}
    refuse_overwrites({"the node file": args.node, "the capture": args.capture}, outputs | viewer)
    if args.waves and args.engine == "model":
        raise InputError("--waves needs the RTL: the model has no signals")
    if args.waves == "-":
        raise InputError("--waves needs a file")
    if args.waves and args.waves.endswith(".fst"):
        note(f"warning: {args.waves} will hold VCD, whatever its name; vcd2fst converts it")
    node = read_node(args)

    with ExitStack() as stack:
        waves = stack.enter_context(open_whole(args.waves)).name if args.waves else None
        try:
            outcome, engine = _run(args, node, waves)
        except HardwareFault:
            stack.close()  # The waves are kept: they show the fault.
            _write_viewer(args.waves)
            raise
    _write_viewer(args.waves)

    to = sys.stderr if "-" in outputs.values() else sys.stdout
    print(
        *outcome.summary.lines(),
        *_unmatched(outcome, args, node),
        _ending(outcome, engine, compared=args.engine == "both"),
        sep="\n",
        file=to,
    )
    return int(outcome.first is not None)


def _run(args: argparse.Namespace, node: Node, waves: str | None) -> tuple[Outcome, str]:
    # A capture or an output that cannot be opened is refused before the wait for a compile.
    batches = read_batches(args.capture)
    head = list(islice(batches, 1))
    with ExitStack() as stack:
        output, report = (stack.enter_context(open_output(to)) if to else None for to in (args.output, args.report))
        name: EngineName = "model" if args.engine == "model" else "rtl"
        with located(args.node):
            opened = open_engine(name, node, width=args.width, regions=args.regions, waves=waves, announce=note)
        engine = stack.enter_context(opened)
        reference = open_engine("model", node) if args.engine == "both" else None
        progress = stack.enter_context(Progress())
        outcome = run_capture(
            chain(head, batches), engine, reference, node=node, output=output, report=report, progress=progress
        )
    return outcome, engine.description


def _unmatched(outcome: Outcome, args: argparse.Namespace, node: Node) -> list[str]:
    if not (outcome.unmatched and outcome.summary.frames):
        return []
    from csid_sim.inspect import describe_unmatched

    return [
        f"Nothing matched: no frame is for a SID, a route or a policy of {args.node}.",
        *describe_unmatched(outcome.unmatched, node),
        "",
    ]


def _write_viewer(waves: str | None) -> None:
    if waves and Path(waves).is_file():
        from csid_sim.rtl.viewer import viewer_file

        if text := viewer_file(waves, Path(waves).name):
            write_whole(waves + _VIEWER, text)
            note(f"gtkwave {shlex.quote(waves + _VIEWER)} follows the first frame through the stages")


def _ending(outcome: Outcome, engine: str, *, compared: bool) -> str:
    frames = counted(outcome.summary.frames, "frame")
    if not compared:
        return f"{frames} through {engine}."
    if outcome.first is None:
        return f"The model and {engine} agree on {frames}."
    n, (field, ours, theirs) = outcome.first
    return (
        f"The model and {engine} disagree on {outcome.disagreements:,} of {frames}.\n"
        f"First at frame {n}, {field}: the model has {ours}, the RTL has {theirs}."
    )
