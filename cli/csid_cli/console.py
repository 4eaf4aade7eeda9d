"""What several commands share: common arguments, notes on standard error, and outputs that are safe to write."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Self, TypeVar

from csid_model import InputError, Node, load_node
from csid_model.files.output import open_whole

__all__ = [
    "NODE_HELP",
    "Progress",
    "add_capture",
    "add_node",
    "add_output",
    "add_selection",
    "add_width",
    "argument_type",
    "counted",
    "note",
    "open_output",
    "output_path",
    "read_node",
    "refuse_overwrites",
]

T = TypeVar("T")

NODE_HELP = "a node file, or a table of Linux, FRR, SONiC, IOS XR or Junos"
WIDTHS = (8, 16, 32, 64, 128, 256, 512, 1024)


def add_node(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("node", metavar="NODE", help=NODE_HELP)
    add_selection(parser)


def add_selection(parser: argparse.ArgumentParser) -> None:
    """For every command that reads a node or a network."""
    text = "the machine, VRF or node to take, where there are several; may be given twice"
    parser.add_argument("--pick", action="append", metavar="NAME", help=text)
    text = "take a router's routes outside the blocks of its SIDs too"
    parser.add_argument("--all-routes", action="store_true", help=text)


def read_node(args: argparse.Namespace) -> Node:
    """The node that the arguments of `add_node` name."""
    return load_node(args.node, pick=args.pick, all_routes=args.all_routes)


def add_capture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE", help="pcap or pcapng, gzipped or not; - is standard input")


def add_width(parser: argparse._ActionsContainer) -> None:
    text = "bits a beat: a power of two from 8 to 1024 (default: 64)"
    parser.add_argument("--width", type=int, choices=WIDTHS, default=64, metavar="BITS", help=text)


def add_bus(parser: argparse.ArgumentParser) -> None:
    """`--width`, or in its place `--regions`."""
    either = parser.add_mutually_exclusive_group()
    add_width(either)
    text = "a multi-frame bus of 1, 2 or 4 regions of 512 bits, in place of AXI4-Stream"
    either.add_argument("--regions", type=int, choices=(1, 2, 4), metavar="N", help=text)


def add_output(parser: argparse.ArgumentParser) -> None:
    text = "where to write (default: standard output)"
    parser.add_argument("-o", "--output", type=output_path, default="-", metavar="FILE", help=text)


def note(text: str) -> None:
    print(f"csid: {text}", file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def argument_type(parse: Callable[[str], T]) -> Callable[[str], T]:
    """`parse` as an argument's type, so that its InputError is reported with the argument's name."""

    def checked(text: str) -> T:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def output_path(text: str) -> str:
    """An argument's type. Behind /dev/stdout may be a file that the shell appends to, and that must not be replaced."""
    if not text:
        raise argparse.ArgumentTypeError("the file's name is empty")
    return "-" if text == "/dev/stdout" else text


@contextmanager
def open_output(path: str) -> Iterator[BinaryIO]:
    """A file that is written whole or not at all, or standard output for "-"."""
    if path == "-":
        yield sys.stdout.buffer
    else:
        with open_whole(path) as file:
            yield file


def refuse_overwrites(inputs: Mapping[str, str], outputs: Mapping[str, str | None]) -> None:
    """Raise InputError if an output is an input, or another output. Both map a file's role to its path."""
    roles = {os.path.realpath(path): role for role, path in inputs.items() if path != "-"}
    for role, path in outputs.items():
        if path is None or Path(path).is_char_device():
            continue
        if (other := roles.setdefault(path if path == "-" else os.path.realpath(path), role)) != role:
            raise InputError(f"{path}: {role} would overwrite {other}")


class Progress:
    """Counts frames on standard error once a run has lasted: in place on a terminal, else a line now and then."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._due = self._start + 1
        self._shown = False

    def __call__(self, frames: int) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due, self._shown = now + (0.25 if self._terminal else 5), True
        text = f"csid: {frames:,} frames so far, {frames / (now - self._start):,.0f} a second"
        # The cursor goes back to the start of the line, so that a warning replaces the count.
        print(text, end="\x1b[K\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal and self._shown:
            print("\x1b[K", end="", file=sys.stderr, flush=True)
