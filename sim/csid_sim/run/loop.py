"""Runs a capture through an engine, optionally held against the model, and streams the results out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TYPE_CHECKING, BinaryIO

from csid_model import Node
from csid_sim.capture import Batch, PcapWriter
from csid_sim.compare import Difference, first_difference
from csid_sim.engine_base import Engine
from csid_sim.run.report import ReportWriter
from csid_sim.run.summary import Summary

if TYPE_CHECKING:
    from csid_sim.inspect import Survey

__all__ = ["Outcome", "run_capture"]


@dataclass
class Outcome:
    """What a run found. `first` is the number of the first frame on which the engines disagree, and the field.

    `unmatched` is a survey of the capture if no frame met a SID, a route or a policy.
    """

    summary: Summary = field(default_factory=Summary)
    disagreements: int = 0
    first: tuple[int, Difference] | None = None
    unmatched: "Survey | None" = None


def run_capture(
    batches: Iterable[Batch],
    engine: Engine,
    reference: Engine | None = None,
    *,
    node: Node | None = None,
    output: BinaryIO | None = None,
    report: BinaryIO | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Outcome:
    """The summary, the `output` capture and the `report` are all `engine`'s. `progress` is told the frames so far."""
    outcome = Outcome(Summary(node))
    capture_writer = PcapWriter(output) if output else None
    report_writer = ReportWriter(report) if report else None
    for batch, verdicts in engine.stream(batches):
        if reference and (expected := reference.process(batch.frames)) != verdicts:
            for n, ours, theirs in zip(batch.numbers, expected, verdicts, strict=True):
                outcome.disagreements += ours != theirs
                if outcome.first is None and (difference := first_difference(ours, theirs)):
                    outcome.first = n, difference
        if capture_writer:
            capture_writer.write(batch.times, list(map(attrgetter("frame"), verdicts)))
        if report_writer:
            report_writer.write(batch, verdicts)
        outcome.summary.add(batch, verdicts)
        outcome.unmatched = None if outcome.summary.matched else _surveyed(outcome.unmatched, batch)
        progress(outcome.summary.frames)
    return outcome


def _surveyed(survey: "Survey | None", batch: Batch) -> "Survey":
    from csid_sim.inspect import Survey  # Most runs match at once, and start sooner without it.

    survey = survey or Survey()
    survey.add(batch)
    return survey
