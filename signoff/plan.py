"""Checks the test plan, plan.toml, against the tree: `python -m signoff.plan`.

Every point names a clause and at least one test; everything named exists; and no scenario or vector folder is left out.
"""

import ast
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cocotb_tests.stage.scenarios import SCENARIOS

ROOT = Path(__file__).parents[1]
PLAN = Path(__file__).with_name("plan.toml")
KINDS = ("vectors", "scenarios", "tests", "runs")


def exists(kind: str, name: str) -> bool:
    if kind == "vectors":
        return any(ROOT.glob(f"vectors/{name}/expected.jsonl"))
    if kind == "scenarios":
        return name in SCENARIOS
    if kind == "runs":
        return any((ROOT / "signoff" / path).is_file() for path in (f"{name}.py", f"{name}/__main__.py"))
    file, _, function = name.partition("::")
    body = ast.parse((ROOT / file).read_text()).body if (ROOT / file).is_file() else []
    return any(isinstance(each, ast.FunctionDef) and each.name == function for each in body)


def faults(points: dict[str, dict[str, Any]]) -> Iterator[str]:
    for name, point in points.items():
        yield from (f"{name}: unknown key {key}" for key in point.keys() - {"checks", "clause", *KINDS})
        yield from (f"{name}: has no {key}" for key in ("checks", "clause") if not point.get(key))
        if not any(map(point.get, KINDS)):
            yield f"{name}: names no test"
        for kind in KINDS:
            yield from (f"{name}: {kind} has no {each}" for each in point.get(kind, ()) if not exists(kind, each))

    named = {kind: {each for point in points.values() for each in point.get(kind, ())} for kind in KINDS}
    yield from (f"no point names the scenario {name}" for name in SCENARIOS.keys() - named["scenarios"])
    covered = {folder for pattern in named["vectors"] for folder in ROOT.glob(f"vectors/{pattern}")}
    for folder in {path.parent for path in ROOT.glob("vectors/*/*/expected.jsonl")} - covered:
        yield f"no point names the vectors {folder.relative_to(ROOT / 'vectors')}"


def main() -> int:
    points = tomllib.loads(PLAN.read_text())
    found = sorted(faults(points))
    print(*found, f"test plan: {len(points)} points, {len(found)} faults", sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
