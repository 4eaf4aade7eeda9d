"""Tells a router's table from TOML, and refuses a text that is neither."""

import os
import re
from typing import Any

from ..errors import InputError
from .importers.table import FORMS, Table, is_table
from .nodefile import is_node_file, parse_toml
from .text import decode_text, read_bytes

Document = Table | dict[str, Any]

_LIKE_TOML = re.compile(r"""[ \t]*(?:\[\[?[\w. "'-]+\]\]?[ \t]*(?:#|$)|[\w"'.-]+[ \t]+=|[a-z_]+=[ \t]*[\d\["'])""")


def load_document(path: str | os.PathLike[str]) -> Document:
    """A stray byte harms a router's table only in a word that is used. In TOML it may only be in a comment."""
    data, source = read_bytes(path), str(path)
    return parse_document(decode_text(data, source, strict=False), source, data)


def parse_document(text: str, source: str, data: bytes | None = None) -> Document:
    """`data` are the bytes that `text` was decoded from."""
    text = text.removeprefix("\ufeff")
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if is_table(text):
        return Table([(source, text)], source)
    try:
        return parse_toml(text if data is None else decode_text(data, source), source)
    except InputError:
        first = next((row for row in text.split("\n") if row.strip() and not row.lstrip().startswith("#")), "")
        if is_node_file(text) or (_LIKE_TOML.match(first[:20_000]) and not text.startswith("#!")):
            raise
    raise InputError(f"{source}: this is in no form that we read; {FORMS}")
