"""Seeds small faults in the golden model and counts those that its tests catch: `python -m signoff.model_mutants`.

Every mutant is tried. pytest collects the tests once; then, for each mutant, a forked process swaps in the one changed
function or constant and runs the tests that reach it, until one fails. The property and fuzz tests are left out, so a
fault counts as caught only by a test that names its case. The required share is of all faults, even those
that harmless_model.toml explains.
"""

import ast
import importlib
import inspect
import io
import os
import pickle
import resource
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import chain
from pathlib import Path
from types import CodeType, FrameType, ModuleType
from typing import Any

import pytest

from csid_model import InputError
from signoff.harmless import harmless_among
from signoff.mutations import Mutant, mutants_of

ROOT = Path(__file__).parent.parent
REQUIRED = 0.98
HUNG_SECONDS = 3
"""A test counts as hung once it has had this much more CPU time than it took without a fault, and while traced."""
MEMORY_BYTES = 2 << 30
GROUPS = {
    "frames": "behaviors.arguments behaviors.ecmp behaviors.endpoint behaviors.flavors behaviors.flow "
    "behaviors.headend behaviors.marks behaviors.packet behaviors.policy behaviors.routing model node.bits "
    "node.buckets node.layout node.lookup node.scope",
    "node files": "errors files.load files.locator files.nodefile files.output files.text files.values files.writer "
    "node.checks node.names node.parts node.whole",
}
TESTS = "vectors model node_file node_errors node_fabric locator files lab bounds spread"
SLOW_PLUGINS = ("cacheprovider", "hypothesispytest", "logging", "unraisableexception")


def in_child(work: Callable[[], Any]) -> Any:
    """The result of `work` in a forked process, or None if it raised or was killed."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            with os.fdopen(writer, "wb") as pipe:
                pipe.write(pickle.dumps(work()))
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        result = pipe.read()
    os.waitpid(child, 0)
    return pickle.loads(result) if result else None


def passes(test: pytest.Item) -> bool:
    failures = test.session.testsfailed
    test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
    return test.session.testsfailed == failures


def trace(tests: list[pytest.Item]) -> list[tuple[float, int, set[tuple[str, int]]]]:
    """For each test, quickest first: its time, its position, and the lines of the model that it runs."""
    results = []
    lines: set[tuple[str, int]] = set()

    def record(frame: FrameType, event: str, argument: object) -> Any:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith("csid_model."):
            return None
        lines.add((module, frame.f_lineno))
        return record

    for position, test in enumerate(tests):
        lines, start = set(), time.process_time()
        sys.settrace(record)
        passed = passes(test)
        sys.settrace(None)
        if not passed:
            print(f"{test.nodeid} fails without any fault", file=sys.stderr, flush=True)
            return []
        results.append((time.process_time() - start, position, lines))
    return sorted(results)


def install(mutant: Mutant) -> None:
    """Puts a mutant in place, in this process, and works out afresh the later definitions that may depend on it."""
    module = importlib.import_module(mutant.module)
    *owners, name = mutant.path
    if isinstance(mutant.definition, ast.FunctionDef):
        old = inspect.getattr_static(getattr(module, owners[0]) if owners else module, name)
        code = next(c for c in compiled(mutant.mutate()).co_consts if isinstance(c, CodeType) and c.co_name == name)
        inspect.unwrap(getattr(old, "fget", old)).__code__ = code
    else:
        redefine(module, name, mutant.mutate())
    for later_name, definition in mutant.dependents:
        redefine(module, later_name, definition)


def redefine(module: ModuleType, name: str, definition: ast.stmt) -> None:
    old = getattr(module, name)
    exec(compiled(definition), vars(module))
    for importer in [other for key, other in sys.modules.items() if key.startswith("csid_model")]:
        if vars(importer).get(name) is old:
            setattr(importer, name, getattr(module, name))


def compiled(definition: ast.stmt) -> CodeType:
    return compile(ast.fix_missing_locations(ast.Module([definition], [])), "<mutant>", "exec")


def is_cached(function: ast.FunctionDef) -> bool:
    return any("cache" in ast.unparse(decorator) for decorator in function.decorator_list)


class Campaign:
    """A pytest plugin that takes the place of the loop over the tests."""

    def __init__(self, groups: dict[str, list[Mutant]]) -> None:
        self.groups = groups
        self.survivors: dict[str, list[Mutant]] = {}

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        self.tests = session.items
        self.traces = [] if session.testsfailed else in_child(self.control)
        self.kills: Counter[tuple[tuple[str, ...], int]] = Counter()
        for name, mutants in self.groups.items() if self.traces else ():
            print(f"{name}: trying {len(mutants)} mutants", file=sys.stderr, flush=True)
            self.survivors[name] = [mutant for mutant in mutants if self.survives(mutant)]
        return True

    def control(self) -> list[tuple[float, int, set[tuple[str, int]]]]:
        """Swaps in every definition unchanged, and traces. If swapping broke a test, no mutant could survive."""
        for mutant in {(m.module, m.path): m for mutants in self.groups.values() for m in mutants}.values():
            install(replace(mutant, new=mutant.old))
        return trace(self.tests)

    def survives(self, mutant: Mutant) -> bool:
        # A constant is worked out once, and so is a cached function, so no trace shows which tests depend on them.
        is_function = isinstance(mutant.definition, ast.FunctionDef) and not is_cached(mutant.definition)
        lines = {(mutant.module, line) for line in mutant.lines}
        seconds = {position: taken for taken, position, ran in self.traces if not is_function or ran & lines}
        order = sorted(seconds, key=lambda at: -self.kills[mutant.path, at])  # what caught its neighbors goes first

        def first_failure() -> int:
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
            signal.setitimer(signal.ITIMER_PROF, HUNG_SECONDS)
            install(mutant)
            for position in order:
                signal.setitimer(signal.ITIMER_PROF, seconds[position] + HUNG_SECONDS)
                if not passes(self.tests[position]):
                    return position
            return -1

        failure = in_child(first_failure)
        if failure is None:  # it hung, or the module could not have been imported
            return False
        self.kills[mutant.path, failure] += 1
        return failure == -1


def all_mutants() -> dict[str, list[Mutant]]:
    return {
        group: [mutant for name in names.split() for mutant in mutants_of(f"csid_model.{name}")]
        for group, names in GROUPS.items()
    }


def main(only: list[str]) -> int:
    """`only` names modules to try; with none, all are."""
    groups = all_mutants()
    try:
        harmless = harmless_among([*chain(*groups.values())])
    except InputError as error:
        print(f"no result: {error}", file=sys.stderr)
        return 1
    for mutants in groups.values() if only else ():
        mutants[:] = [mutant for mutant in mutants if mutant.module.removeprefix("csid_model.") in only]
    campaign = Campaign({group: mutants for group, mutants in groups.items() if mutants})
    if not campaign.groups:
        print(f"no result: the modules are {' '.join(GROUPS.values())}", file=sys.stderr)
        return 1
    files = [str(ROOT / f"golden_model/tests/test_{name}.py") for name in TESTS.split()]
    quick = ["--tb=no", "--capture=no", "--assert=plain", *(f"-pno:{plugin}" for plugin in SLOW_PLUGINS)]
    with redirect_stdout(io.StringIO()):
        pytest.main([*quick, *files], plugins=[campaign])
    if not campaign.survivors:
        print("no result: the tests must pass on the unchanged model", file=sys.stderr)
        return 1
    return report(campaign.groups, {*chain(*campaign.survivors.values())}, harmless)


def report(groups: dict[str, list[Mutant]], survivors: set[Mutant], harmless: set[Mutant]) -> int:
    enough = True
    for mutant in chain(*groups.values()):
        if (mutant in survivors) != (mutant in harmless):
            print(f"{'survived' if mutant in survivors else 'FAILED: caught, but listed as harmless'}: {mutant}")
            enough &= mutant in survivors
    for group, mutants in groups.items():
        left = survivors.intersection(mutants)
        caught = len(mutants) - len(left)
        share = f"{caught / len(mutants):.1%}; required {REQUIRED:.0%}"
        print(
            f"{group}: {caught} of {len(mutants)} faults caught ({share}); {len(left & harmless)} are argued harmless"
        )
        enough &= caught >= REQUIRED * len(mutants)
    return int(not enough)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
