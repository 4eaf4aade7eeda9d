"""Writes an output file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError

__all__ = ["make_folder", "open_whole", "write_whole"]


@contextmanager
def open_whole(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the `with` block ends without an exception."""
    target = Path(path)
    try:
        # A pipe or a device has no old content to protect, and must not be replaced by a file.
        in_place = target.exists() and not target.is_file()
        with target.open("wb") if in_place else _replacing(Path(os.path.realpath(target))) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def make_folder(path: str | os.PathLike[str]) -> None:
    """Makes a folder for outputs, and those above it, unless it is there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Writes `content`, text as UTF-8. On a failure, what was at `path` stays as it was."""
    with open_whole(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".csid-{os.urandom(6).hex()}.part")
    try:
        with draft.open("x+b") as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
