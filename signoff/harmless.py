"""Reads the two lists of faults that no test can catch, in the model and in the netlist."""

import ast
import tomllib
from collections.abc import Sequence
from pathlib import Path

from csid_model.errors import InputError
from signoff.mutations import Mutant

MODEL, NETLIST = (Path(__file__).with_name(f"harmless_{name}.toml") for name in ("model", "netlist"))


def harmless_tags(build: str) -> set[str]:
    """The listed faults of a build's netlist."""
    return set(tomllib.loads(NETLIST.read_text()).get(build, ()))


def harmless_among(mutants: Sequence[Mutant], path: Path = MODEL) -> set[Mutant]:
    """The mutants that the list names. Raises InputError at an entry that names none, or several."""
    found = set()
    for name, entries in tomllib.loads(path.read_text()).items():
        inside = [each for each in mutants if ".".join((each.module, *each.path)) == f"csid_model.{name}"]
        texts = {each: ast.unparse(each.mutate()) for each in inside}
        for text in entries:
            named = [each for each in inside if text in texts[each]]
            if len(named) != 1:
                raise InputError(f"{path}: {name}: `{text}` names {len(named)} faults, and must name one")
            found.update(named)
    return found
