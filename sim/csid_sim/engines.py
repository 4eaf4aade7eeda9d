"""Engines turn frames into verdicts: the golden model, or the hardware in simulation."""

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, Self

from csid_model import InputWarning, Model, Node, Verdict
from csid_model.errors import ToolError
from csid_sim.capture import Batch

__all__ = ["Engine", "EngineName", "HardwareFault", "open_engine"]

EngineName = Literal["model", "rtl"]


class HardwareFault(ToolError):
    """The simulated stage hung, or broke a rule of its interfaces."""


class Engine(ABC):
    """One node, ready for frames. Use it in a `with` block."""

    description: str

    @abstractmethod
    def process(self, frames: Sequence[bytes]) -> list[Verdict]:
        """A verdict for each Ethernet frame, in order."""

    def stream(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, list[Verdict]]]:
        """Each batch with its verdicts. An engine may read a few batches ahead."""
        return ((batch, self.process(batch.frames)) for batch in batches)

    def close(self) -> None:  # noqa: B027 (not every engine holds anything)
        """Stop the simulator, and finish the waves."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_engine(
    name: EngineName,
    node: Node,
    *,
    width: int = 64,
    waves: str | os.PathLike[str] | None = None,
    announce: Callable[[str], None] = lambda _: None,
) -> Engine:
    """The model of `node`, or the stage at `width` bits with `node` loaded over its register bus.

    The stage runs under Verilator; without a C++ compiler, in Amaranth's simulator, with a warning. `waves` names a
    VCD file. `announce` is told when a compile begins. Raises InputError if the node does not fit the hardware.
    """
    if name == "model":
        return _ModelEngine(node)
    if name != "rtl":
        raise ValueError(f"no engine is called {name!r}")

    # These modules derive from Engine, and a run of the model should not wait for their imports.
    from csid_hdl.table import compile_table
    from csid_sim.rtl.engine import VerilatorEngine, simulated_config
    from csid_sim.rtl.verilator import NoCompiler, build

    config = simulated_config(node, width)
    table = compile_table(node, config)
    try:
        simulator = build(config, waves=waves is not None, announce=announce)
    except NoCompiler as error:
        warnings.warn(f"{error}. Falling back to Amaranth's simulator, which is far slower", InputWarning, stacklevel=2)
        from csid_sim.rtl.fallback import AmaranthEngine

        return AmaranthEngine(node, width, waves)
    return VerilatorEngine(simulator, width, table, waves)


class _ModelEngine(Engine):
    description = "the model"

    def __init__(self, node: Node) -> None:
        self._model = Model(node)

    def process(self, frames: Sequence[bytes]) -> list[Verdict]:
        return list(map(self._model.process, frames))
