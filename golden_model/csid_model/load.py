"""Loads a node from a file in any form that we read."""

import os
from collections.abc import Callable

from .errors import InputError
from .node import Node
from .nodefile import node_from_table, parse_toml
from .text import read_text

__all__ = ["load_node", "parse_node"]

IMPORTERS: tuple[Callable[[str, str], Node | None], ...] = ()
"""Readers of other tools' tables. Each takes the text and its source, and returns None if the form is not its own."""


def load_node(path: str | os.PathLike[str]) -> Node:
    """The node in the file at `path`. The form is told by content, not by the file's name."""
    return parse_node(read_text(path), str(path))


def parse_node(text: str, source: str = "<node>") -> Node:
    """The node that `text` describes. `source` opens every error and warning."""
    text = text.removeprefix("\ufeff")
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    for importer in IMPORTERS:
        if node := importer(text, source):
            return node
    return node_from_table(parse_toml(text, source), source)
