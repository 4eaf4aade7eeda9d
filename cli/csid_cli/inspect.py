"""`csid inspect`: the SRv6 paths in a capture, without a node file."""

import argparse
import sys

from csid_cli.console import Progress, add_capture, argument_type, note, open_output, output_path, refuse_overwrites
from csid_model import InputError
from csid_sim.capture import read_batches
from csid_sim.inspect import Survey, describe_paths, find_paths, parse_stated, starter_node

__all__ = ["configure", "main"]


def configure(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    parser.add_argument(
        "--format",
        type=argument_type(parse_stated),
        action="append",
        default=[],
        metavar="[PREFIX=]FORMAT",
        help="block and C-SID lengths, such as 32/16, f4816, replace-csid:48/32 or g-srv6:64/32, or none for whole "
        "SIDs; with a prefix, for that block only, and may be repeated (default: worked out from the capture)",
    )
    parser.add_argument(
        "--paths", type=_count, default=20, metavar="N", help="show the N busiest; 0 is all (default: 20)"
    )
    parser.add_argument("-o", "--output", type=output_path, metavar="NODE.toml", help="write a starter node file")


def main(args: argparse.Namespace) -> int:
    refuse_overwrites({"the capture": args.capture}, {"the node file": args.output})
    places = [stated.prefix for stated in args.format]
    if twice := [place for at, place in enumerate(places) if place in places[:at]]:
        raise InputError(f"--format is stated twice for {twice[0] or 'every block'}; PREFIX=FORMAT is for one block")
    survey = Survey()
    with Progress() as progress:
        for batch in read_batches(args.capture, headers_suffice=True):
            survey.add(batch)
            progress(survey.frames)
    findings = find_paths(survey, args.format)
    print(
        *describe_paths(findings, args.paths or None), sep="\n", file=sys.stderr if args.output == "-" else sys.stdout
    )
    if args.output:
        if not findings.paths:
            raise InputError(f"{args.capture}: without SRv6 packets there is no node to write")
        with open_output(args.output) as file:
            file.write(starter_node(findings).encode())
        if args.output != "-":
            note(f"{args.output} holds guesses: read it before you rely on it")
    return 0


def _count(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of paths")
    return int(text)
