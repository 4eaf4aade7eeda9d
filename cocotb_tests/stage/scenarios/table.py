"""The table: loaded at boot, changed under traffic, and guarded against entries that the build cannot run."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from cocotb_tests.stage.rig import Rig, entries_of
from csid_hdl import registers as reg
from csid_hdl.config import PUSHING
from csid_hdl.config.row_order import Name, kinds_of, title
from csid_hdl.host import Host
from csid_hdl.table.compiler import compile_entry, is_tallied
from csid_hdl.table.entry import FIELDS, stored_bits
from csid_hdl.table.rows import plan_rows
from csid_hdl.table.templates import pushes
from csid_hdl.table.writes import entry_writes, row_writes
from csid_model import Node, Sid
from csid_sim.rtl.signals import Slots
from csid_sim.traffic import changed_node, random_node

__all__ = ["boot_table", "driver_updates", "entry_updates", "first_frames", "refused_entries", "route_updates"]

CLOCKS_A_WRITE = 14
COMMIT_CLOCKS = 5200


def first_frames(rig: Rig) -> None:
    """Frames that are offered from the first clock after power-up wait for the boot table."""
    rig.run(40 * rig.effort)
    rig.check_counters()


def boot_table(rig: Rig) -> None:
    """A reset brings the boot table back, forgets the one that was loaded, and zeroes the counters."""
    loaded = rig.load()
    rig.run(10)
    rig.restart()
    rig.send(rig.traffic.frames(15))
    rig.aim(loaded)
    rig.run(15)
    rig.check_counters()


def _change(rig: Rig, node: Node, slots: Slots, writes: list[tuple[int, int]], clocks: int) -> None:
    """Makes the writes while frames flow. Those that come after the last response must see the new table."""
    rig.scoreboard.begin_change(node)
    rig.slot_maps.append(slots)
    while clocks > 0:
        frames = rig.traffic.frames(4)
        rig.send(frames)
        clocks -= rig.clocks(frames)
    rig.bench.write_all(writes)
    rig.collect()
    assert rig.scoreboard.pending, "the traffic ended before the change did"
    rig.scoreboard.end_change()
    rig.run(6)


def _rival(rig: Rig, sid: Sid) -> Sid:
    """Another meaning for a SID's prefix."""
    while True:
        others = changed_node(rig.random, Node(sids=(sid,)), rig.narrowed(PUSHING)).sids
        if len(others) == 1 and not is_tallied(others[0]):
            return others[0]


def _load_sids(rig: Rig, count: int) -> Node:
    """Loads a random node of `count` SIDs, since some of a random node's entries may be routes."""
    nodes = (random_node(rig.random, rig.narrowed(PUSHING), entries=count) for _ in range(100))
    return rig.load(next(node for node in nodes if len(node.sids) == count))


def entry_updates(rig: Rig) -> None:
    """A frame sees an entry wholly old or wholly new, and the other SID's frames and counters are undisturbed."""
    node = _load_sids(rig, 2)
    for _ in range(4 * rig.effort):
        changed = replace(node, sids=(_rival(rig, node.sids[0]), node.sids[1]))
        writes = entry_writes(compile_entry(changed.sids[0], rig.config, passes=node.passes), 0)
        # Short frames make lookups dense around the one clock that matters, that of STORE.
        rig.aim(rig.random.choice((node, changed)), damage=0, max_length=130)
        rig.bench.write_all(writes[:-1])
        _change(rig, changed, dict(enumerate(changed.sids)), writes[-1:], 3 * CLOCKS_A_WRITE)
        node = changed
    rig.check_sid_counters({1: node.sids[1]})


def route_updates(rig: Rig) -> None:
    """SIDs and routes leave and join the table all at once, at a COMMIT."""
    config = rig.config
    full = rig.load(random_node(rig.random, rig.narrowed(PUSHING), entries=min(config.rows, 16)))
    rig.aim(full, damage=0.1, max_length=200)
    for _ in range(rig.effort):
        kept = {slot: owner for slot, owner in rig.table.slots.items() if rig.random.random() < 0.6}
        planned, _ = plan_rows(kinds_of(kept.values()), {Name.of(each): slot for slot, each in kept.items()}, config)
        *rows, commit = row_writes(planned)
        rig.bench.write_all(rows)
        if rig.effort == 1:
            # Most of a COMMIT fills a bank that frames do not read, so under cocotb traffic is thinned out.
            rig.bench.pace(idle=0.95, burst=200)
        clocks = COMMIT_CLOCKS + 160 * config.rows if rig.effort > 1 else 600
        sids = tuple(sid for sid in full.sids if sid in kept.values())
        routes = tuple(route for route in full.routes if route in kept.values())
        _change(rig, replace(full, sids=sids, routes=routes), rig.table.slots, [commit], clocks)


def _tables_with_gaps(old: Node, new: Node, warning: str) -> Iterator[Node]:
    """Both tables, without what the driver has said will miss frames. It names one entry, and counts the others.

    That need not be the entry that changes: a policy's lists follow the routes to their first segments.
    """
    for node in (old, new):
        named = [each for each in entries_of(node) if f": {title(each.prefix, type(each))} " in warning]
        others = [each for each in entries_of(node) if " more " in warning and pushes(each)]
        for hidden in (named, named + others, *([each] for each in others)):
            sids = tuple(sid for sid in node.sids if sid not in hidden)
            policies = tuple(policy for policy in node.policies if policy not in hidden)
            yield replace(node, sids=sids, policies=policies)


def change_by_driver(rig: Rig) -> None:
    """The driver adds, removes or changes one entry, while frames for both tables flow."""
    old, bench, owed = rig.scoreboard.node, rig.bench, 0
    new = changed_node(rig.random, old, rig.config)
    rig.aim(max(new, old, key=lambda node: len(entries_of(node))))

    def feed(clocks: int) -> None:
        nonlocal owed
        owed += clocks
        while owed > 0:
            frames = rig.traffic.frames(8)
            rig.send(frames)
            owed -= rig.clocks(frames)

    def read(address: int) -> int:
        feed(CLOCKS_A_WRITE // 4)
        return bench.read(address)

    def write(address: int, value: int) -> None:
        feed(COMMIT_CLOCKS if address == reg.COMMIT.address and rig.effort > 1 else CLOCKS_A_WRITE)
        bench.write(address, value)

    with warnings.catch_warnings(record=True) as gaps:
        warnings.simplefilter("always")
        rig.slot_maps.append(Host(read, write).load(new))
    # No frame was checked meanwhile, so it is not too late to say what they may have met.
    for node in (*(each for gap in gaps for each in _tables_with_gaps(old, new, str(gap.message))), new):
        rig.scoreboard.begin_change(node)
    rig.scoreboard.end_change()
    rig.aim(new)
    rig.run(5)
    for prefix in {owner.prefix for owner in entries_of(old)} - set(rig.prefixes()):
        del rig.scoreboard.packets[prefix], rig.scoreboard.octets[prefix]


def driver_updates(rig: Rig) -> None:
    """Through a run of changes by the driver, each frame meets the table of before or after, and counts are kept."""
    rig.load(None if rig.effort > 1 else random_node(rig.random, rig.config, entries=2))
    rig.pace("both" if rig.effort > 1 else "full rate")
    for _ in range(rig.effort):
        change_by_driver(rig)
    rig.check_outcomes()
    rig.check_sid_counters(rig.slot_maps[-1])


def refused_entries(rig: Rig) -> None:
    """An entry with a bit that the build lacks is refused whole: the slot stays as it was, and the next STORE works."""
    node = _load_sids(rig, 1)
    rig.select(0)
    before = rig.read(reg.ENTRY)
    stored = sum(FIELDS[name].put(mask) for name, mask in stored_bits(rig.config).items())
    lacking = [bit for bit in range(32 * reg.DRAFT.words) if not stored >> bit & 1]
    writes = entry_writes(compile_entry(_rival(rig, node.sids[0]), rig.config), 0)
    for bit in lacking if rig.effort > 1 else rig.random.sample(lacking, 8):
        assert rig.refuses(reg.DRAFT.at(bit // 32), 1 << bit % 32), f"bit {bit} of an entry was accepted"
        rig.bench.write_all(writes[:1])
        assert rig.refuses(reg.STORE.address, 0)
    assert rig.read(reg.ENTRY) == before
    rig.assert_healthy()
    rig.bench.write(reg.STORE.address, 1)
    rig.select(1)
    assert rig.read(reg.ENTRY) == 0, "a refused draft was left behind"
