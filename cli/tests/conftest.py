from pathlib import Path
from typing import NamedTuple

import pytest

from csid_cli.main import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def csid(capfd, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*argv):
        try:
            status = main([str(argument) for argument in argv])
        except SystemExit as exit:
            status = exit.code
        return Ran(status, *capfd.readouterr())

    return run


@pytest.fixture
def examples(tmp_path):
    """Puts examples/ into that folder, where the manual's commands look for it."""
    (tmp_path / "examples").symlink_to(Path(__file__).parents[2] / "examples")
