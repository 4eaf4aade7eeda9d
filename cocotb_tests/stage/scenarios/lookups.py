"""The edges of a lookup: an address that just misses a row, and a flow that just misses an adjacency."""

from collections.abc import Mapping
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from random import Random
from typing import Any

from cocotb_tests.stage.rig import Rig
from csid_hdl import Feature
from csid_hdl import registers as reg
from csid_model import Behavior, Node, Policy, Route, SegmentList, Sid
from csid_model.behaviors.ecmp import HASH_BITS, adjacency_hash
from csid_model.behaviors.flow import ipv6_flow, pick_of
from csid_model.node import BUCKETS, buckets_of
from vectors.cases.frames import HOST, NEXT, ether, ipv6, patched, srh

__all__ = ["adjacency_edges", "near_misses"]

END = IPv6Address("fd00::")


def _load(rig: Rig, counts: Mapping[IPv6Network, int], end_length: int = 128, **keys: Any) -> None:
    """Loads an End, and for each prefix a route with that many adjacencies, or in a build without routes an End.X."""
    sids, routes = [Sid(prefix=IPv6Network((END, end_length)), behavior=Behavior.END)], []
    for prefix, count in counts.items():
        hops = tuple(rig.random.sample(range(1 << 16), count))
        if rig.config.has(Feature.ROUTES):
            routes.append(Route(prefix, adjacencies=hops))
        else:
            sids.append(Sid(prefix=prefix, behavior=Behavior.END_X, adjacencies=hops))
    rig.load(Node(sids=tuple(sids), routes=tuple(routes), passes=rig.config.passes, **keys))


def _every_way(rig: Rig, address: int, source: str, label: int) -> list[bytes]:
    """A frame for an address, and one for each later lookup, to which the End steps it as many times."""
    last, word = str(IPv6Address(address)), 6 << 28 | label
    lists = [srh([last, *[str(END)] * more], more + 1) for more in range(rig.config.passes)]
    ways = [(last, lists[0]), *((str(END), listed) for listed in lists)]
    return [ether(ipv6(to, listed, source=source, word=word)) for to, listed in ways]


def _source(random: Random) -> str:
    return str(IPv6Address(1 << 125 | random.getrandbits(125)))


def near_misses(rig: Rig) -> None:
    """Each row takes its own addresses and none that is one bit away, as a frame arrives and after each step."""
    config, random = rig.config, rig.random
    if rig.effort == 1:
        misses = (int(sid.prefix[0]) ^ 1 << bit for sid in rig.boot.sids for bit in (0, 64, 127))
        rig.send([_every_way(rig, address, HOST, 0)[0] for address in misses])
        rig.drain()
        return
    seed = random.getrandbits(32) * config.has(Feature.HASH_SEED)
    # Rows are sorted by length, so the End has the last row at first, and then the first.
    for end_length, length, hash_seed in ((64, 128, seed), (128, 127, 0)):
        addresses = [random.getrandbits(127) << 1 for _ in range(min(config.rows, config.sids) - 1)]
        counts = {IPv6Network((each, length)): 1 + n % config.adjacencies for n, each in enumerate(addresses)}
        _load(rig, counts, end_length, hash_seed=hash_seed)
        for address in random.sample(addresses, min(len(addresses), 8 * rig.effort)):
            for flip in (*(1 << bit for bit in range(random.randrange(3), 128, 3)), *[0] * 8):
                rig.send(_every_way(rig, address ^ flip, _source(random), random.getrandbits(28)))
        rig.drain()
        rig.check_counters()
        _end_the_rows(rig)
        rig.send([frame for address in addresses for _ in range(4) for frame in _every_way(rig, address, HOST, 0)])
        rig.drain()


def _end_the_rows(rig: Rig) -> None:
    """Clears `live` in every row but the End's. They still match, and lead nowhere."""
    node, word = rig.scoreboard.node, reg.ROUTE["live"].low // 32
    rows = rig.read(reg.COMMIT)
    for row in range(rows):
        rig.select(row)
        slot = reg.ROUTE["slot"].get(rig.bench.read(reg.ROUTE.at(word)) << 32 * word)
        if rig.table.slots[slot] != node.sids[0]:
            rig.bench.write(reg.ROUTE.at(word), slot)
    rig.bench.write(reg.COMMIT.address, rows)
    rig.scoreboard.begin_change(replace(node, sids=node.sids[:1], routes=()))
    rig.scoreboard.end_change()


def _near_an_edge(random: Random, fraction: int, count: int) -> bool:
    """True for the hashes on either side of an edge between `count` adjacencies, and for ever fewer further off."""
    beyond = fraction * count % (1 << HASH_BITS)
    return random.random() * (1 + min(beyond, (1 << HASH_BITS) - 1 - beyond) // count) < 2


def adjacency_edges(rig: Rig) -> None:
    """The low bits of the hash decide only next to an edge between two adjacencies, where few random flows fall."""
    config, random = rig.config, rig.random
    if config.adjacencies == 1 or rig.effort == 1:
        return
    most = min(7, config.adjacencies - 1, config.rows - 2, config.sids - 2) or 1
    sizes = random.sample(range(2, config.adjacencies + 1), most)
    counts = {IPv6Network((1 << 125 | random.getrandbits(125), 128)): size for size in sizes}
    policies: tuple[Policy, ...] = ()
    if config.list_sets and config.has(Feature.ROUTES):
        lists = tuple(SegmentList((prefix[0],)) for prefix in counts)[: min(config.lists, config.templates)]
        policies = (Policy(prefix=IPv6Network(NEXT), source=IPv6Address(HOST), lists=lists),)
    _load(rig, counts, policies=policies)

    for prefix, count in counts.items():
        source = _source(random)
        frame = _every_way(rig, int(prefix[0]), source, 0)[0]
        # Without a seed the hash is a CRC, so these labels give each of its values once.
        for label in range(1 << HASH_BITS):
            if _near_an_edge(random, adjacency_hash(patched(frame, 16, f"{label:04x}"), 14, 0), count):
                rig.send(_every_way(rig, int(prefix[0]), source, label))
    for policy in policies:
        frame, buckets = ether(ipv6(NEXT)), buckets_of(policy)
        flow = ipv6_flow(frame, 14, len(frame))
        for label in range(1, 1 << 15):
            pick = pick_of(flow, label, 0)
            if _near_an_edge(random, pick % (1 << HASH_BITS), sizes[buckets[pick * BUCKETS >> 32]]):
                rig.send([patched(frame, 16, f"{label:04x}")])
    rig.drain()
