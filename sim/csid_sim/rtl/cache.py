"""Files that are slow to make, kept between runs. A file appears whole or not at all, whoever else is making it."""

import atexit
import fcntl
import hashlib
import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from csid_model.errors import InputWarning

__all__ = ["cache_folder", "cached", "digest"]

MAX_CACHE_BYTES = 1 << 30
_ABANDONED_SECONDS = 24 * 3600


def cache_folder() -> Path:
    """$CSID_CACHE, or csid in the user's cache folder. It may be deleted at any time between runs."""
    if chosen := os.environ.get("CSID_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "csid").absolute()


def digest(*inputs: object) -> str:
    """A name for whatever follows from these inputs, by their `repr`."""
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]


def cached(name: str, make: Callable[[Path], Path]) -> Path:
    """The cache's file `name`. If it is missing, `make` is given an empty folder and returns the file, made there."""
    if _use(path := cache_folder() / name):
        return path
    folder = _writable(path.parent)
    path = folder / name
    with (folder / f"{name}.lock").open("w") as lock:
        # The lock only saves work: a second process waits for the first, where it could have made the file as well.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not _use(path):
            _prune(folder)
            with tempfile.TemporaryDirectory(".scratch", dir=folder, ignore_cleanup_errors=True) as scratch:
                made = make(Path(scratch))
                with made.open("rb") as file:
                    os.fsync(file.fileno())
                made.replace(path)
        Path(lock.name).unlink(missing_ok=True)
    return path


def _use(path: Path) -> bool:
    """Whether the file is there; if so, it is now the last in line to be pruned."""
    with suppress(OSError):
        os.utime(path)
    with suppress(OSError):
        return path.stat().st_size > 0
    return False


def _writable(folder: Path) -> Path:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return _stand_in(folder)


@cache
def _stand_in(folder: Path) -> Path:
    warnings.warn(f"{folder}: cannot write there, so every run compiles; set CSID_CACHE", InputWarning, stacklevel=2)
    temporary = tempfile.mkdtemp(prefix="csid-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)


def _prune(folder: Path) -> None:
    """Drop the files used longest ago once past the limit, and what killed builds left. Other files are not ours."""
    with suppress(OSError):
        for scratch in folder.glob("tmp*.scratch"):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(scratch)
        total = 0
        ours = folder.glob("*-" + "[0-9a-f]" * len(digest()))
        for path in sorted(ours, key=lambda path: -path.stat().st_mtime):
            total += path.stat().st_size
            if total > MAX_CACHE_BYTES:
                path.unlink()
