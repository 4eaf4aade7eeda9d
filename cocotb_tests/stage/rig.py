"""A bench with the scoreboard attached: what every scenario works with."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv4Network, IPv6Network
from itertools import product
from random import Random
from typing import Any

from csid_hdl import Config, Feature
from csid_hdl import registers as reg
from csid_hdl.table import compile_table
from csid_hdl.table.compiler import is_tallied
from csid_model import Node, Policy, Sid, Verdict
from csid_sim.rtl import Bench, BusError, HardwareFault, Output
from csid_sim.rtl.signals import Slots
from csid_sim.scoreboard import Mismatch, Scoreboard, choice_of
from csid_sim.traffic import Traffic, random_node

PACES = {
    "full rate": (0, 0, 1),
    "idle": (0.4, 0, 1),
    "back-pressure": (0, 0.4, 1),
    "both": (0.3, 0.3, 1),
    "bursts": (0.3, 0.5, 25),
}
"""The shares of clocks that are idle and back-pressured, and the mean length of a pause."""


def entries_of(node: Node) -> list[Sid | Policy]:
    return [*node.sids, *node.policies]


def readings(output: Output, slot_maps: Sequence[Slots]) -> Iterator[Verdict]:
    """What a verdict may mean while the table changes. One slot can be a SID to its first lookup, and then a route."""
    signals, apart = output.signals, -1
    for slots, routes in product(slot_maps, repeat=2):
        route = {apart: routes[signals.route]} if signals.route in routes else {}
        with suppress(HardwareFault):
            yield signals._replace(route=apart).verdict(output.frame, {**slots, **route})


class Rig:
    """`bench` is a `csid_sim.rtl.Bench`, or the cocotb bench with the same methods.

    `effort` scales a scenario: at 1 it suits cocotb, which is a hundred times slower than the compiled bench.
    `boot` is the node that the design was exported with.
    """

    def __init__(self, bench: Bench, config: Config, seed: int, effort: int = 1, boot: Node | None = None) -> None:
        self.bench, self.config, self.effort, self.boot = bench, config, effort, boot or Node()
        self.random = Random(seed)
        self.restart()

    def restart(self, clocks: int = 2) -> None:
        """Resets the stage, which goes back to its boot table."""
        self.bench.reset(clocks)
        self.pace("full rate")
        self._adopt(self.boot)

    def load(self, node: Node | None = None, *, without: Feature | None = None, reset: bool = True) -> Node:
        """Resets the stage and loads `node`, or a random one that leaves some features unused."""
        node = node or random_node(self.random, self.narrowed(without))
        if reset:
            self.restart()
        elif self.scoreboard.node.hash_seed:
            self.bench.write(reg.HASH_SEED.address, 0)
        self._adopt(node)
        self.bench.write_all(self.table.writes)
        return node

    def narrowed(self, without: Feature | None) -> Config:
        return replace(self.config, features=self.config.features & ~without) if without else self.config

    def _adopt(self, node: Node) -> None:
        self.table = compile_table(node, self.config)
        self.slot_maps = [self.table.slots]
        """What the slots hold, and while that changes, what they held."""
        self.scoreboard = Scoreboard(node, chain_limit=self.config.chain_limit)
        self.aim(node)

    def aim(self, node: Node, **options: Any) -> None:
        """Aims `traffic` at a node, which need not be the one that is loaded."""
        options = {"max_length": 9600 if self.effort > 1 else 400, **options}
        self.traffic = Traffic(node, self.random.getrandbits(64), chain_limit=self.config.chain_limit, **options)

    def prefixes(self) -> list[IPv4Network | IPv6Network]:
        return [owner.prefix for owner in self.slot_maps[-1].values()]

    def pace(self, name: str) -> None:
        self.bench.pace(*PACES[name])

    def beats(self, frame: bytes) -> int:
        return -(-len(frame) // self.config.lanes)

    def clocks(self, frames: Sequence[bytes]) -> int:
        """The least time that the frames take to enter. On the multi-frame bus, they share words."""
        if self.config.regions:
            return 8 * sum(map(len, frames)) // self.config.bus_bits
        return sum(map(self.beats, frames))

    def send(self, frames: Sequence[bytes], bad: float = 0, *, first_only: bool = False) -> None:
        """Queues frames with random `tuser`, on every beat or the first. A share `bad` of them is marked bad."""
        random, riding = self.random, self.config.user_bits - 1
        users = [random.getrandbits(riding) << 1 | (random.random() < bad) for _ in frames]
        if self.config.has(Feature.LISTS) and riding >= 9:
            for at, choice in enumerate(self.traffic.choice() for _ in frames):
                users[at] = users[at] & ~0x200 if choice is None else users[at] & ~0x1FE | 0x200 | choice << 1
        self.bench.send(frames, users, first_only=first_only)
        for frame, user in zip(frames, users, strict=True):
            self.scoreboard.expect(frame, bad=bool(user & 1), choice=choice_of(user))

    def collect(self) -> list[Output]:
        """Checks the frames that have left so far."""
        return self._check(self.bench.collect())

    def drain(self) -> list[Output]:
        """Waits for every frame, and checks them."""
        outputs = self._check(self.bench.drain())
        self.scoreboard.finish()
        self.slot_maps = self.slot_maps[-1:]
        return outputs

    def run(self, count: int, bad: float = 0) -> list[Output]:
        """Sends random frames, and checks them."""
        self.send(self.traffic.frames(count), bad)
        return self.drain()

    def _check(self, outputs: list[Output]) -> list[Output]:
        for output in outputs:
            self.scoreboard.check(self._verdict(output))
        return outputs

    def _verdict(self, output: Output) -> Verdict:
        signals = output.signals
        named = (signals.first_sid if signals.truncated else signals.sid, signals.route)
        *older, newest = self.slot_maps
        if any(slots.get(slot) != newest.get(slot) for slots in older for slot in named):
            for verdict in filter(self.scoreboard.allows, readings(output, self.slot_maps)):
                return verdict
        return output.verdict(newest)

    def read(self, register: reg.Register, words: int | None = None, first: int = 0) -> int:
        """Words of a register as one number."""
        return sum(self.bench.read(register.at(first + n)) << 32 * n for n in range(words or register.words))

    def select(self, value: int) -> None:
        self.bench.write(reg.SELECT.address, value)

    def refuses(self, address: int, value: int | None = None, strobe: int = 0xF) -> bool:
        """Tries a write, or without a value a read."""
        try:
            self.bench.read(address) if value is None else self.bench.write(address, value, strobe)
        except BusError:
            return True
        return False

    def sid_counters(self, slot: int) -> tuple[int, int]:
        """Packets and bytes, summed over the passes."""
        self.select(slot)
        counts = [self.read(reg.COUNTERS, 2, word) for word in range(0, 4 * self.config.passes, 2)]
        if self.config.has(Feature.ROUTES):
            counts += [self.read(reg.STEP_COUNTERS, 2, word) for word in (0, 2)]
        return sum(counts[::2]), sum(counts[1::2])

    def check_counters(self) -> None:
        """Every counter reads what the scoreboard counted. The table must not have changed since the reset."""
        board = self.scoreboard
        self.check_outcomes()
        self.check_sid_counters(self.table.slots)
        self._check_list_counters()
        for tally, sid in enumerate(filter(is_tallied, self.table.slots.values())):
            seen = sorted(value for prefix, value in board.tallies if prefix == sid.prefix)
            for value in {*seen[: 4 * self.effort], self.random.getrandbits(8)}:
                total = 0
                for number in range(self.config.passes):
                    self.select(number << 16 | tally << 8 | value)
                    total += self.read(reg.TALLY)
                self._compare(f"the tally of {value} at {sid.prefix}", board.tallies[sid.prefix, value], total)

    def _check_list_counters(self) -> None:
        board = self.scoreboard
        listed = [owner for owner in self.table.slots.values() if isinstance(owner, Policy) and owner.lists]
        for number, policy in enumerate(listed):
            for place in range(len(policy.lists)):
                self.select(number * self.config.lists + place)
                for word, counts in ((0, board.list_packets), (2, board.list_octets)):
                    got = self.read(reg.LIST_COUNTERS, 2, word)
                    self._compare(f"list {place} of {policy.prefix}", counts[policy.prefix, place], got)

    def check_outcomes(self) -> None:
        for outcome in reg.Outcome:
            self._compare(outcome.name, self.scoreboard.outcomes[outcome], self.read(reg.OUTCOMES, 2, 2 * outcome))

    def check_sid_counters(self, slots: Slots) -> None:
        # A SID and a policy may have the same prefix, which is all that the scoreboard knows them by.
        totals: dict = {}
        for slot, owner in slots.items():
            totals.setdefault(owner.prefix, []).append(self.sid_counters(slot))
        for prefix, counts in totals.items():
            if prefix in self.scoreboard.uncertain:
                continue
            packets, octets = map(sum, zip(*counts, strict=True))
            further = len(counts) * (self.config.passes + self.config.has(Feature.ROUTES)) - self.config.passes
            self._compare(f"packets at {prefix}", self.scoreboard.packets[prefix], packets, further)
            self._compare(f"bytes at {prefix}", self.scoreboard.octets[prefix], octets, further)

    def _compare(self, name: str, expected: int, got: int, further: int = 0) -> None:
        """`got` is the sum of a counter for each pass and some `further` ones, each of which wraps by itself."""
        modulus = 1 << self.config.counter_bits
        if (expected - got) % modulus or got >= modulus * (self.config.passes + further):
            raise Mismatch(f"counter for {name}: expected {expected % modulus}, got {got}")

    def assert_healthy(self) -> None:
        """What must hold after every fault: the next frames are right, and the bus answers."""
        self.run(8 + self.effort)
        assert self.bench.read(reg.IDENTITY.address) == reg.MAGIC
