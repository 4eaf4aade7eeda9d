"""The RTL engine. Every value of a verdict is read from the stage's outputs; the model takes no part."""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from csid_hdl.config import Config, Feature
from csid_hdl.table import Table
from csid_model import Action, Node, Verdict
from csid_sim.capture import Batch
from csid_sim.engines import Engine
from csid_sim.rtl.bench import Bench
from csid_sim.rtl.signals import Signals

__all__ = ["VerilatorEngine", "simulated_config"]

_REMEMBERED = 1 << 14


def simulated_config(node: Node, width: int) -> Config:
    """A build that holds `node`, rounded up to one of a few, so that most nodes find theirs already compiled."""
    needed = Config.for_node(node, width).features
    return Config.for_node(node, width, Feature.STANDARD if needed in Feature.STANDARD else Feature.ALL)


class VerilatorEngine(Engine):
    def __init__(self, simulator: Path, width: int, table: Table, waves: str | os.PathLike[str] | None = None) -> None:
        self.description = f"the RTL ({width} bits, Verilator)"
        self._slots = table.slots
        self._decode = lru_cache(_REMEMBERED)(self._without_frame)
        self._bench = Bench(simulator, waves=waves)
        try:
            self._bench.write_all(table.writes)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._bench.close()

    def process(self, frames: Sequence[bytes]) -> list[Verdict]:
        self._begin(frames)
        return self._verdicts(*self._bench.end_drain())

    def stream(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, list[Verdict]]]:
        """While the simulator runs a batch, Python finishes the one before and reads the one after."""
        batches = iter(batches)
        if (running := next(batches, None)) is None:
            return
        self._begin(running.frames)
        for batch in batches:
            outputs = self._bench.end_drain()
            self._begin(batch.frames)
            yield running, self._verdicts(*outputs)
            running = batch
        yield running, self._verdicts(*self._bench.end_drain())

    def _begin(self, frames: Sequence[bytes]) -> None:
        self._bench.send(frames)
        self._bench.begin_drain()

    def _verdicts(self, frames: Sequence[bytes], records: Sequence[bytes]) -> list[Verdict]:
        new, drop = tuple.__new__, Action.DROP  # Verdict's own constructor takes twice as long.
        return [
            new(Verdict, (action, None if action is drop else frame) + rest)  # noqa: RUF005 (unpacking is slower)
            for frame, (action, rest) in zip(frames, map(self._decode, records), strict=True)
        ]

    def _without_frame(self, record: bytes) -> tuple[Action, tuple[object, ...]]:
        verdict = Signals.unpack(record).verdict(b"", self._slots)
        return verdict.action, verdict[2:]
