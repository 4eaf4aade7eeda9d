"""A second pass takes the frame as the first has left it, which after PSP is another chain of headers."""

from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from random import Random

from cocotb_tests.stage.rig import PACES, Rig
from cocotb_tests.stage.scenarios.samples import STRANGER
from csid_hdl import Config, Feature
from csid_hdl.table.compiler import compile_entry
from csid_hdl.table.writes import entry_writes
from csid_model import Behavior, Flavor, Node, Sid
from vectors.cases.frames import PING, UDP, Layer, ether, ipv6, options, srh, to

__all__ = ["first_entry_updates", "two_steps"]

_END, _POPPING, _CROSSING, _ENDING = (f"2001:db8::{n}" for n in range(1, 5))
_REPLACING = "2001:db8:b:1:{}::{}"
"""With the function 1 it has PSP, and with 2 it has not. The last number is the index."""
_OPTIONS = ((), (), (0,), (60,), (0, 60), (60, 60))


def _node(config: Config) -> Node:
    pops, decapsulates = config.has(Feature.POP), config.has(Feature.DECAP)
    sids = [
        Sid(prefix=IPv6Network(_END), behavior=Behavior.END),
        Sid(prefix=IPv6Network(_POPPING), behavior=Behavior.END, psp=pops, usp=pops, usd=decapsulates),
        Sid(prefix=IPv6Network(_CROSSING), behavior=Behavior.END_X, adjacencies=(5,), psp=pops),
    ]
    if decapsulates:
        sids.append(Sid(prefix=IPv6Network(_ENDING), behavior=Behavior.END_DT6, table=6))
    for function in (1, 2) * config.has(Feature.REPLACE):
        prefix, psp = IPv6Network(f"{_REPLACING.format(function, 0)}/80"), pops and function == 1
        sids.append(
            Sid(prefix=prefix, behavior=Behavior.END, flavor=Flavor.REPLACE, psp=psp, block_len=48, csid_len=32)
        )
    return Node(sids=tuple(sids[: config.sids]), passes=config.passes)


def _segment(random: Random) -> str:
    """A SID, or a container of C-SIDs and zeros."""
    if random.random() < 0.25:
        return str(IPv6Address(b"".join(random.choices((b"\0\1\0\1", b"\0\1\0\2", bytes(4)), k=4))))
    replacing = _REPLACING.format(random.choice((1, 2)), random.randrange(4))
    return random.choice((_END, _POPPING, _POPPING, _CROSSING, _ENDING, STRANGER, replacing, replacing))


def _frame(random: Random, limit: int, *, long: bool) -> bytes:
    """One to three SRHs, each behind any option headers. The `long` ones lie about the chain limit, popped or not."""

    def behind_options(inner: Layer) -> Layer:
        for protocol in reversed(random.choice(_OPTIONS)):
            size = random.randrange(8, min(limit, 2048) + 1, 8) if long and random.random() < 0.4 else 8
            inner = options(inner, size, protocol)
        return inner

    layer = behind_options(random.choice((PING, UDP, ipv6(STRANGER), Layer(59, b""))))
    for _ in range(random.choice((1, 1, 2, 2, 3))):
        left = random.choice((0, 1, 1, 1, 2, 2, 3))
        entries = [_segment(random) for _ in range(max(left + random.randrange(2), 1))]
        entries += [STRANGER] * random.randrange(min(limit // 16, 123)) * (long and random.random() < 0.6)
        layer = behind_options(srh(entries, left, layer))
    first = random.choice((_POPPING, _POPPING, _END, _REPLACING.format(random.choice((1, 2)), random.randrange(4))))
    return ether(ipv6(first, layer, hops=random.choice((2, 64, 64, 64))), "81000001" * random.randrange(3))


def _longest_wait(limit: int) -> bytes:
    """The first step pops as long an SRH as it can. The second waits for headers that then end at the limit."""
    size, entries = min(limit // 16 * 8, 2048) or 8, min((limit - 8) // 16, 127)
    behind = options(options(ipv6(STRANGER), size), size)
    return to(_POPPING, srh([_POPPING] * max(entries, 1), 1, behind))


def two_steps(rig: Rig) -> None:
    """Each kind of step is followed by each, in the same SRH or in the next. So is a frame that ends anywhere."""
    if rig.config.passes == 1:
        return
    rig.load(_node(rig.config))
    random, limit = rig.random, rig.config.chain_limit
    for pace in PACES:
        rig.pace(pace)
        for _ in range(5 * rig.effort):
            frames = [_frame(random, limit, long=rig.effort > 1 and not n) for n in range(2 * rig.effort)]
            rig.send([*frames, *(each[: random.randint(54, len(each))] for each in frames[:2])], bad=0.02)
        rig.drain()
    rig.send([_longest_wait(limit)] * (rig.effort > 1))
    rig.drain()
    rig.check_counters()


def first_entry_updates(rig: Rig) -> None:
    """An End that leads to another pass takes turns with an End.X. A frame makes both steps, or the End.X's alone."""
    if rig.config.passes == 1:
        return
    node = rig.load(_node(rig.config))
    onward, crossing = node.sids[0], replace(node.sids[0], behavior=Behavior.END_X, adjacencies=(9,))
    slot = next(slot for slot, sid in rig.table.slots.items() if sid == onward)
    for number in range(8 * rig.effort):
        sid = onward if number % 2 else crossing
        *draft, store = entry_writes(compile_entry(sid, rig.config, passes=node.passes), slot)
        rig.bench.write_all(draft)
        frames = [to(_END, srh([STRANGER, _POPPING], 2, Layer(17, bytes(n)))) for n in rig.random.sample(range(40), 16)]
        rig.scoreboard.begin_change(replace(node, sids=(sid, *node.sids[1:])))
        rig.send(frames)
        rig.bench.clock(rig.random.randrange(40))
        rig.bench.write(*store)
        rig.scoreboard.end_change()
        rig.drain()
