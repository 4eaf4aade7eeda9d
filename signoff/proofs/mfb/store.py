"""The store never overflows: each word is read once and in order, after it is written and before it is replaced."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from amaranth import Cat, Module, Mux, Value

from csid_hdl.config import Config, bits_for
from csid_hdl.stage.mfb import lap as lap_module
from csid_hdl.stage.mfb.store import LATEST_READ, Placed, Store
from csid_hdl.stage.mfb.words import Words
from csid_hdl.toolkit.pipeline import Pipeline
from signoff.proofs.bench import Bench, Depths, distance, implies
from signoff.proofs.mfb.free_lap import Lap, free_rulings
from signoff.proofs.mfb.promises import Turns

_OVERSHOOT = 3
"""Words that are still taken once the store has reached its limit."""
_SHALLOW = 48
"""A cover can fill a store whose limit is no higher."""


def _free_turns(bench: Bench) -> list[Turns]:
    """Lets the solver say what the regions' pipelines do, at their times and within their promise."""
    found: list[Turns] = []

    def build(
        store: Callable[..., Store],
        m: Module,
        pipe: Pipeline,
        config: Config,
        words: Words,
        real: Sequence[Placed],
        **named: Any,
    ) -> Store:
        def free(each: Placed, name: str) -> Value:
            return words.valid & pipe.declare(bench.free(1, name), pipe.time(getattr(each, name)))

        placed = [
            replace(each, starts=free(each, "starts"), settles=free(each, "settles"), waits=free(each, "waits"))
            for each in real
        ]
        found.append(Turns(bench, pipe, words, placed))
        return store(m, pipe, config, words, placed, **named)

    bench.replace(lap_module, "Store", build)
    return found


def check_store(bench: Bench, config: Config) -> Depths:
    free_rulings(bench, config)
    found = _free_turns(bench)
    lap = Lap(bench, config)
    (turns,), store, pipe, words = found, lap.store, lap.pipe, lap.words
    bench.assume("each frame waits until it is settled once", turns.kept)
    # The editor may ask for a word's bytes as late as this, and for its ends as soon.
    store.data(LATEST_READ + store.rams["words"].latency)
    store.ends(0)

    bits, first = bits_for(store.depth) + 1, pipe.time(words.valid)
    sent, shown, issued = (bench.count(each, bits, "counted") for each in (lap.taken, words.valid, store.issued))
    number = bench.past(shown, turns.time - first)
    begun = bench.latest(number, when=(turns.waits & ~turns.undecided).any(), name="begun")
    decided = bench.wire(Mux(turns.undecided.any(), begun, number), "decided")
    release_time = pipe.time(store.released) - 1
    released, held = bench.past(decided, release_time - turns.time), distance(issued, sent)

    for name, ram in store.rams.items():
        time, read_time = store.write_times[name], store.pipe.time(ram.r_data) - ram.latency
        address = written = bench.past(shown, time - first)
        if name.startswith("records"):
            region, late = int(name.removeprefix("records")[0]), time - turns.time
            writes, complete = bench.past(turns.settles, late)[region], bench.past(decided, late)
            is_later = bench.past(turns.undecided, late)[region]
            address, is_addressed = Mux(is_later, complete, written), is_later | writes
        else:
            writes, complete, is_addressed = bench.past(words.valid, time - first), written, bench.past(1, time)
        is_right = (ram.w_en == writes) & implies(is_addressed | writes, distance(ram.w_addr, address) == 0)
        bench.require(f"{name} are written in their place", is_right)

        reads, wanted = bench.past(store.issued, read_time), bench.past(issued, read_time)
        bench.require(f"{name} are read in order", distance(ram.r_addr, wanted) == 0, when=reads)
        bench.require(
            f"{name} are read once they are written", distance(wanted + 1, complete) < store.depth, when=reads
        )
        bench.require(f"{name} do not overflow", distance(wanted, written) < store.depth, when=reads)

    bench.require("a word is read if it is decided and has room", store.issued == store.may_read & (released != issued))
    has_little = bench.past(held <= store.longest_wait + 1)
    bench.require("an undecided frame has room", store.has_room, when=has_little & bench.past(has_little))

    ahead = [distance(issued, each) for each in (released, decided, number, shown, sent)]
    invariants = {
        "order": Cat(a <= b for a, b in pairwise(ahead)).all(),
        "limit": held <= store.limit + _OVERSHOOT,
        "shown": distance(shown, bench.past(sent, first)) == bench.at(pipe, first, words.held.full),
        "written": distance(store.written, bench.past(sent)) == 0,
        "released": distance(store.released, released) == 0,
        "read": distance(store.read, issued) == 0,
        "undecided": (turns.undecided & (turns.undecided - 1) == 0) & (turns.undecided.any() == (decided != number)),
    }
    for name, condition in invariants.items():
        bench.require(f"invariant: {name}", condition)

    bench.cover("a frame waits for two words", (turns.settles & turns.undecided).any() & (distance(begun, number) == 2))
    bench.cover("a word is read", bench.past(store.issued, LATEST_READ))
    clocks = release_time + LATEST_READ + 6
    if store.limit <= _SHALLOW:
        bench.cover("the store fills", held == store.limit + _OVERSHOOT)
        clocks = max(clocks, store.limit + _OVERSHOOT + 4)
    return Depths(prove=max(*store.write_times.values(), LATEST_READ) + 3, cover=clocks)
