"""Reads routers' tables: Linux, FRR, SONiC, IOS XR and Junos, told apart by content.

Readers turn lines into findings, `assemble` turns one machine's findings into a node, and the ledger sees to it that
every line about SRv6 is either used or named in a note.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputWarning
from ...node import Node
from .assemble import Reading
from .picking import Selection
from .table import Table, is_table

__all__ = ["Imported", "import_node", "import_table"]

MAX_NOTES = 40


class Imported(NamedTuple):
    """A node from another tool's table. `notes` say which name got which number, and what was left out."""

    node: Node
    notes: tuple[str, ...]


def import_table(
    text: str, source: str = "<table>", *, pick: str | Sequence[str] | None = None, all_routes: bool = False
) -> Imported | None:
    """The node in `text`, with notes on what was numbered or skipped. None if `text` is in none of the forms.

    `pick` names the machine, the VRF or both, where there are several. `all_routes` takes the routes outside the
    blocks of the node's SIDs too.
    """
    if not is_table(text):
        return None
    reading = Table([(source, text)], source).one(Selection.of(pick, all_routes))
    return Imported(reading.node, (*reading.numbers, *reading.remarks))


def import_node(
    text: str, source: str = "<table>", *, pick: str | Sequence[str] | None = None, all_routes: bool = False
) -> Node | None:
    """As `import_table`, but the notes are warnings."""
    if not is_table(text):
        return None
    reading = Table([(source, text)], source).one(Selection.of(pick, all_routes))
    warn_of_notes(reading, source)
    return reading.node


def warn_of_notes(reading: Reading, source: str) -> None:
    """Numbers and remarks each have the limit, so that many of the one do not hide the other."""
    notes = [*reading.numbers[:MAX_NOTES], *reading.remarks[:MAX_NOTES]]
    if more := len(reading.numbers) + len(reading.remarks) - len(notes):
        notes.append(f"{more} more notes; `csid show` prints them all")
    for note in notes:
        warnings.warn(f"{source}: {note}", InputWarning, stacklevel=3)
