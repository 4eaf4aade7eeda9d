"""The `--features` option of the commands that build a stage."""

import argparse

from csid_cli.console import argument_type
from csid_hdl.config import Feature
from csid_hdl.config.spelling import FEATURES, parse_features

__all__ = ["FEATURES", "add_features"]


def add_features(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--features",
        type=argument_type(parse_features),
        default=Feature(0),
        metavar="NAME,...",
        help=f"features beyond those that the node uses: {', '.join(FEATURES)}",
    )
