"""Things that go wrong around the stage. After each, the next good frame is right and the bus answers."""

from cocotb_tests.stage.rig import PACES, Rig
from cocotb_tests.stage.scenarios.samples import HEADERS, PLAIN, frame, sample_node
from csid_hdl import registers as reg
from csid_hdl.table import compile_table
from csid_sim.traffic import random_node

__all__ = ["bad_frames", "counter_wrap", "endless_frame", "half_written_entry", "reset_at_any_clock", "stuck_frame"]


def reset_at_any_clock(rig: Rig) -> None:
    """A reset of one clock, in mid-frame or in mid-boot, leaves nothing behind."""
    random = rig.random
    node = random_node(random, rig.config, entries=2)
    rig.load(node)
    for number in range(2 * rig.effort):
        rig.pace(random.choice(list(PACES)))
        rig.send(rig.traffic.frames(12))
        rig.bench.clock(random.randrange(1, 50 + 600 // rig.config.lanes))
        rig.restart(1)
        if number % 2:
            rig.bench.clock(random.choice((random.randrange(40), random.randrange(6000))))
            rig.restart(1)
        rig.load(node, reset=False)
        rig.assert_healthy()
        rig.check_counters()


def stuck_frame(rig: Rig) -> None:
    """A frame whose source stops for good holds back neither the frames before it nor the bus."""
    rig.load(sample_node(rig.config))
    long = frame(PLAIN, entries=8, left=1, payload=4 * rig.config.lanes)
    for _ in range(2 * rig.effort):
        rig.send([long, long])
        rig.bench.clock(rig.beats(long) + rig.random.randrange(2, rig.beats(long) - 1))
        rig.bench.pace(idle=1)
        rig.bench.clock(rig.config.passes * (rig.beats(long) + 60) + 40)
        assert len(rig.collect()) == 1
        assert rig.bench.read(reg.IDENTITY.address) == reg.MAGIC
        rig.pace("full rate")
        rig.drain()
    rig.assert_healthy()


def endless_frame(rig: Rig) -> None:
    """A frame far longer than any packet streams through. Headers repeated inside it are never taken for its own."""
    rig.load(sample_node(rig.config))
    packet = frame(PLAIN, entries=1, left=1, payload=256 - HEADERS - 24)
    # Past 2**18 bytes, every count of bytes or beats has had its chance to wrap.
    size = (1 << 18) + 1024 if rig.effort > 1 else 600 * rig.config.lanes
    rig.send([packet * (size // len(packet))])
    rig.bench.clock(size // rig.config.lanes * 3 // 4)
    counts = rig.bench.counts()
    assert counts.beats_out > 0 and counts.frames_in == 0
    assert rig.bench.read(reg.IDENTITY.address) == reg.MAGIC
    rig.assert_healthy()
    rig.check_counters()


def bad_frames(rig: Rig) -> None:
    """A frame marked bad leaves marked bad, and no SID counts it."""
    rig.load()
    rig.pace("both")
    rig.run(30 * rig.effort, bad=0.5)
    rig.assert_healthy()
    rig.check_counters()


def half_written_entry(rig: Rig) -> None:
    """A host that stops before STORE and COMMIT has changed nothing."""
    rig.load()
    writes = compile_table(random_node(rig.random, rig.config, entries=2), rig.config).writes
    staged = (reg.DRAFT, reg.ROUTE)
    rig.select(0)
    rig.send(rig.traffic.frames(20))
    rig.bench.write_all(w for w in writes if any(r.address <= w[0] < r.at(r.words) for r in staged))
    rig.assert_healthy()
    rig.check_counters()


def counter_wrap(rig: Rig) -> None:
    """A counter that overflows starts again from zero, and leaves its neighbors alone. Narrow counters do so here."""
    rig.load(sample_node(rig.config))
    count = min((1 << rig.config.counter_bits) + 3, 70 * rig.effort)
    rig.send([frame(PLAIN, payload=0)] * count + [frame(PLAIN, entries=1, left=1, payload=1)] * count)
    rig.assert_healthy()
    rig.check_counters()
