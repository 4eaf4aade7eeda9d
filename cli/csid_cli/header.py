"""`csid header`: the register map, as a C header."""

import argparse

from csid_cli.console import add_output, open_output
from csid_hdl.reference import c_header

__all__ = ["configure", "main"]


def configure(parser: argparse.ArgumentParser) -> None:
    add_output(parser)


def main(args: argparse.Namespace) -> int:
    with open_output(args.output) as file:
        file.write(c_header().encode())
    return 0
