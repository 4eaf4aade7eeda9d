"""Random nodes: every behavior, flavor and length that a build can hold, under prefixes that nest and nearly clash."""

from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Network
from random import Random
from typing import Any

from csid_hdl.config import Config, Feature, features_of
from csid_hdl.config.features import has_flavor
from csid_hdl.config.parameters import rows_needed
from csid_hdl.table.compiler import is_tallied
from csid_model import Arguments, Behavior, Field, Flavor, InputError, Node, Policy, Route, Sid
from csid_model.node import MAX_COUNTED_BITS, MAX_LABELS
from csid_model.node.checks import check_sid

from .dice import Dice
from .steering import Entry, Steering, paths_of, pushes_can_leave

__all__ = ["EVERYTHING", "changed_node", "random_node"]

EVERYTHING = Config(features=Feature.ALL, passes=2)
"""The build for which nodes are made when none is named."""

_STEPPING = [behavior for behavior in Behavior if not behavior.decapsulates]
_BEHAVIORS = [*Behavior, *_STEPPING, *[Behavior.END] * 5]
_INDEXED = (Flavor.REPLACE, Flavor.REPLACE_DRAFT, Flavor.NEXT_AND_REPLACE)
_ATTEMPTS = 200


def random_node(seed: int | Random, config: Config = EVERYTHING, *, entries: int | None = None) -> Node:
    """A node that fits `config`, with `entries` SIDs, routes and policies: by default any number, and often all."""
    dice = _dice(seed)
    # A large table is slow to fill, and so is filled less often.
    most = config.sids if dice.chance(0.1) else min(config.sids, 48)
    wanted = dice.pick((most, dice.between(1, most))) if entries is None else entries
    if not 0 <= wanted <= config.sids:
        raise ValueError(f"{wanted} entries do not fit a build with sids = {config.sids}")
    table = _Table(dice, config, [])
    table.grow(wanted)
    protocols = dice.pick(({58}, {58}, {58, 17, 6}, {4, 41, 143, 59}, set(), set(dice.sample(range(256), 128))))
    passes = dice.pick((config.passes, config.passes, dice.between(1, config.passes)))
    trimmed = config.has(Feature.TRIMMED) and dice.chance(0.4)
    hash_seed = dice.pick((0, 1, dice.word(32), dice.word(32))) if config.has(Feature.HASH_SEED) else 0
    return table.into(Node(local_protocols=frozenset(protocols), passes=passes, trimmed=trimmed, hash_seed=hash_seed))


def changed_node(seed: int | Random, node: Node, config: Config = EVERYTHING) -> Node:
    """`node` with one SID, route or policy added, removed or given another meaning, or one list switched on or off."""
    dice = _dice(seed)
    while True:
        table = _Table(dice, config, [*node.sids, *node.routes, *node.policies])
        table.change()
        if pushes_can_leave(table.entries):
            return table.into(node)


def _dice(seed: int | Random) -> Dice:
    return Dice(seed.getrandbits(64) if isinstance(seed, Random) else seed)


def _is_built(flavor: Flavor, config: Config) -> bool:
    return has_flavor(config.features, flavor) and (flavor is Flavor.NEXT or not config.usid_format)


class _Table:
    """Proposes entries freely, and keeps those that the node file's rules and the build's limits allow."""

    def __init__(self, dice: Dice, config: Config, entries: list[Entry]) -> None:
        self.dice, self.config, self.entries = dice, config, entries
        self.steering = Steering(dice, config, entries)
        self.route_share = dice.pick((0, 0.15, 0.3, 0.3, 0.6)) if config.has(Feature.ROUTES) else 0
        self.policy_share = (0.15 if config.has(Feature.LISTS | Feature.MTU) else 0.06) * config.has(Feature.POLICY)
        self.flavors = [None, *(flavor for flavor in Flavor if _is_built(flavor, config))]
        self.flavors += self.flavors[1:]

    def into(self, node: Node) -> Node:
        sids = tuple(entry for entry in self.entries if isinstance(entry, Sid))
        routes = tuple(entry for entry in self.entries if isinstance(entry, Route))
        policies = tuple(entry for entry in self.entries if isinstance(entry, Policy))
        return replace(node, sids=sids, routes=routes, policies=policies)

    def change(self) -> None:
        dice, entries = self.dice, self.entries
        count, roll = len(entries), dice.random()
        listed = [(at, entry) for at, entry in enumerate(entries) if isinstance(entry, Policy) and entry.lists]
        if listed and dice.chance(0.3):
            at, policy = dice.pick(listed)
            lists, place = list(policy.lists), dice.between(0, len(policy.lists) - 1)
            lists[place] = replace(lists[place], enabled=not lists[place].enabled)
            entries[at] = replace(policy, lists=tuple(lists))
        elif count == 0 or (roll < 0.25 and count < self.config.sids):
            self.grow(count + 1)
        else:
            old = entries.pop(dice.between(0, count - 1))
            if roll < 0.8:
                self.grow(count, like=old)

    def grow(self, wanted: int, like: Entry | None = None) -> None:
        """Adds entries up to `wanted`, or as many as there are rows for. `like` lends them its prefix."""
        failures = 0
        while len(self.entries) < wanted and failures < _ATTEMPTS:
            failures += 1
            with suppress(InputError):
                entry: Any = self._proposal(like)
                entry = replace(entry, prefix=like.prefix) if like else entry
                if isinstance(entry, Sid):
                    check_sid(entry)
                if self._fits(entry):
                    self.entries.append(entry)
                    failures = 0

    def _proposal(self, like: Entry | None) -> Entry:
        dice = self.dice
        if isinstance(like, Policy) or (not like and dice.chance(self.policy_share)):
            return self.steering.policy()
        # Under the same prefix, a route mostly stays a route, and a SID a SID.
        if dice.chance(0.8 if isinstance(like, Route) else self.route_share / 2 if like else self.route_share):
            return self.steering.route()
        return self._sid()

    def _fits(self, entry: Entry) -> bool:
        config, entries = self.config, [*self.entries, entry]
        if not isinstance(entry, Route) and features_of(entry) not in config.features:
            return False
        if any(other.prefix == entry.prefix and {type(other), type(entry)} != {Sid, Policy} for other in self.entries):
            return False
        if (isinstance(entry, Route) or paths_of(entry)) and not pushes_can_leave(entries):
            return False
        sids = [each for each in entries if isinstance(each, Sid)]
        return (
            sum(map(is_tallied, sids)) <= config.tallies
            and sum(len(paths_of(each)) for each in entries) + sum(bool(s.labels) for s in sids) <= config.templates
            and sum(isinstance(each, Policy) and bool(each.lists) for each in entries) <= config.list_policies
            and (len(entries) <= config.rows or rows_needed(entries, config) <= config.rows)
        )

    def _sid(self) -> Sid:
        dice = self.dice
        sids = [entry for entry in self.entries if isinstance(entry, Sid)]
        relative = dice.pick(sids) if sids else None
        if relative and dice.chance(0.9 if self.config.buckets else 0.4):
            # One block and one format, as on a real node: only then does a step lead to another SID of the same node.
            sid = Sid(
                prefix=self._sibling(relative.prefix),
                behavior=Behavior.END,
                **{key: getattr(relative, key) for key in ("flavor", "block_len", "csid_len", "index_len")},
            )
        else:
            sid = self._format(relative)
        return self._behavior(sid)

    def _sibling(self, prefix: IPv6Network) -> IPv6Network:
        last = min(prefix.prefixlen, self.dice.pick((8, 16, 16)))
        address = int(prefix.network_address) ^ self.dice.word(last) << 128 - prefix.prefixlen
        return IPv6Network((address, prefix.prefixlen))

    def _format(self, relative: Sid | None) -> Sid:
        """A SID with a new flavor, lengths and prefix."""
        dice, config = self.dice, self.config
        flavor, index = dice.pick(self.flavors), None
        csid = dice.pick((16, 32)) if flavor in _INDEXED or dice.chance(0.6) else 8 * dice.between(1, 16)
        block = dice.pick((32, 48, 64)) if dice.chance(0.4) else 8 * dice.between(0, (128 - csid) // 8)
        if flavor is Flavor.VSID:
            csid = 32 if config.profile_32 else dice.pick((8, 16, 32, csid, 8 * dice.between(1, 16)))
            block = 128 - csid
        elif flavor is Flavor.NEXT and config.usid_format:
            block, csid = config.usid_format
        elif flavor is Flavor.REPLACE_DRAFT:
            index = dice.pick((2, 3, 4, 8, 16, dice.between(2, 128 - block - csid)))
        elif flavor is Flavor.NEXT_AND_REPLACE:
            index = (128 - block) % csid or csid
            index += csid * dice.pick((0, 0, dice.between(0, 3)))

        length = block + csid
        if dice.chance(0.15):
            length = dice.pick((length + 16, length - 1, length + 1, 128, dice.between(0, 128)))
        if length > 128:
            raise InputError("too long a prefix")
        address = dice.pick((dice.getrandbits(128), 0xFD << 120 | dice.getrandbits(120), dice.word(128)))
        if relative and dice.chance(0.25):
            address = int(relative.prefix.network_address) | address & int(relative.prefix.hostmask)
        sid = Sid(prefix=IPv6Network((address, length), strict=False), behavior=Behavior.END, flavor=flavor)
        if flavor is None and dice.chance(0.7):
            return sid
        return replace(sid, block_len=block, csid_len=None if flavor is Flavor.VSID else csid, index_len=index)

    def _behavior(self, sid: Sid) -> Sid:
        dice, config = self.dice, self.config
        behavior = (
            Behavior.END if (config.passes > 1 or self.route_share) and dice.chance(0.15) else dice.pick(_BEHAVIORS)
        )
        if sid.flavor is Flavor.NEXT and config.has(Feature.SWAP) and dice.chance(0.15):
            behavior = dice.pick((Behavior.END_LBS, Behavior.END_XLBS))  # the only way to an overflow
        keys: dict[str, Any] = {"behavior": behavior}
        vsid = 128 - (sid.block_len or 0) if sid.flavor is Flavor.VSID else 128
        if not behavior.decapsulates:
            keys |= {flag: config.has(Feature.POP) and dice.chance(0.5) for flag in ("psp", "usp")}
            keys["usd"] = config.has(Feature.DECAP) and dice.chance(0.4)
            keys["nsids"] = dice.pick((1, 128 // vsid, dice.between(1, 128 // vsid)))
        if behavior in (Behavior.END_T, Behavior.END_DX2V) or behavior.startswith("End.DT"):
            spans = behavior.decapsulates and vsid <= 32 and dice.chance(0.6)
            keys |= {"vsids": dice.between(2, 1 + 32 // vsid)} if spans else {"table": dice.word(32)}
        elif behavior.startswith(("End.X", "End.DX")):
            keys["adjacencies"] = tuple(dice.word(16) for _ in range(dice.size(config.adjacencies)))
        if behavior.endswith("LBS"):
            same = sid.flavor in (Flavor.NEXT_AND_REPLACE, Flavor.VSID) or dice.chance(0.2)
            length = (sid.block_len or 0) if same else 8 * dice.between(0, 15)
            onward = dice.pick((dice.word(128), int(dice.pick(self.entries or [sid]).prefix[0])))
            keys["next_block"] = IPv6Network((onward, length), strict=False)
        elif behavior.startswith("End.B6"):
            keys |= self.steering.tunnel()
            keys["flow_label"] = "flow" if config.has(Feature.FLOW_LABEL) and dice.chance(0.6) else "copy"
        elif behavior is Behavior.END_BM:
            labels = tuple(dice.word(20) for _ in range(dice.size(dice.pick((8, MAX_LABELS)))))
            keys |= {"labels": labels, "hop_limit": dice.between(1, 255), "mtu": self.steering.mtu()}
        elif behavior is Behavior.END_DT2M and sid.flavor is not Flavor.REPLACE:
            keys["fe2_len"] = min(dice.pick((16, 32, dice.between(0, 32))), 128 - sid.prefix.prefixlen)
        sid = replace(sid, **keys)
        if sid.decapsulates_ip and config.has(Feature.DECAP_MODES):
            sid = replace(sid, dscp=dice.pick(("pipe", "uniform")), ecn=dice.pick(("pipe", "propagate", "propagate")))
        takes_fields = sid.flavor in (None, Flavor.NEXT, Flavor.NEXT_AND_REPLACE)
        return self._with_arguments(sid) if takes_fields and config.has(Feature.ARGUMENTS) and dice.chance(0.4) else sid

    def _with_arguments(self, sid: Sid) -> Sid:
        dice = self.dice
        index = dice.pick((sid.index_len, dice.between(3, 9))) if sid.index_len else None
        room = 128 - sid.argument_start - (index or 0)
        unit = (sid.csid_len or 8) if sid.flavor is Flavor.NEXT_AND_REPLACE or dice.chance(0.7) else 8
        csid_bits = unit * dice.between(0, max(room - 2, 0) // unit) if sid.flavor or dice.chance(0.2) else 0
        count, bitmap = dice.size(self.config.fields), dice.chance(0.6)
        spare = room - csid_bits - count * (1 + bitmap)
        if spare < 0:
            return sid
        fields = []
        for number in range(count):
            more = min(spare, dice.pick((0, 2, 31, dice.between(0, 7), dice.between(0, 31))))
            fields.append(Field(f"f{number}", 1 + more))
            spare -= more
        dice.shuffle(fields)
        if sid.adjacencies and dice.chance(0.6):
            at = dice.between(0, count - 1)
            fields[at] = replace(fields[at], action="adjacency")
        at = dice.between(0, count - 1)
        if fields[at].len <= MAX_COUNTED_BITS and not fields[at].action and dice.chance(0.6):
            fields[at] = replace(fields[at], action="count")
        arguments = Arguments(fields=tuple(fields), csid_bits=csid_bits)
        if bitmap:
            style: dict[str, Any] = {"bitmap": dice.pick(("msb", "lsb")), "absent": dice.pick(("omitted", "reserved"))}
            arguments = replace(arguments, method="bitmap", **style)
        return replace(sid, index_len=index, arguments=arguments)
