"""`csid header`: the register map as a C header or as SystemRDL, or the whole driver in C."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from csid_cli.console import add_output, open_output
from csid_hdl.reference import c_driver, c_header, systemrdl
from csid_model.errors import InputError
from csid_model.files.output import make_folder, open_whole

__all__ = ["configure", "main"]


def configure(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    other = parser.add_mutually_exclusive_group()
    other.add_argument("--systemrdl", action="store_true", help="write the map as SystemRDL instead")
    other.add_argument("--driver", type=Path, metavar="FOLDER", help="write the header and the C driver into a folder")


def main(args: argparse.Namespace) -> int:
    if args.driver is None:
        with open_output(args.output) as file:
            file.write((systemrdl() if args.systemrdl else c_header()).encode())
        return 0
    if args.output != "-":
        raise InputError("--driver names a folder for all of its files, so -o does not go with it")
    make_folder(args.driver)
    # No file takes its place before all are written.
    with ExitStack() as stack:
        for name, text in c_driver().items():
            file = stack.enter_context(open_whole(args.driver / name))
            file.write(text.encode())
            file.flush()
    return 0
