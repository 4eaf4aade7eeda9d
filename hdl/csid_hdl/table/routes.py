"""From prefixes to routes: the rows that the hardware matches at once, and the function table behind them.

SIDs that differ only in their last 16 bits form a group, which takes one row however many they are.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network

from csid_hdl.config import Config
from csid_hdl.registers import ROUTE
from csid_hdl.table.functions import Key
from csid_model.errors import InputError

MAX_GROUPS = 128
FUNCTION_BITS = 16
KIND_IPV4 = 0b01
KIND_STEERABLE = 0b10

Prefix = IPv4Network | IPv6Network


@dataclass(frozen=True)
class Route:
    """A row. It leads to `slot`, unless the function that follows `parent` is found in group number `group`."""

    prefix: Prefix
    slot: int | None
    policy: bool = False
    group: int = 0
    parent: IPv6Network | None = None

    def pack(self) -> int:
        """The value of the ROUTE register."""
        pairs = zip(self.prefix.network_address.packed, self.prefix.netmask.packed, strict=True)
        kind = KIND_STEERABLE * self.policy | KIND_IPV4 * (self.prefix.version == 4)
        return ROUTE.pack(
            pattern=sum((mask << 8 | value) << 16 * place for place, (value, mask) in enumerate(pairs)),
            kind=(KIND_IPV4 | kind) << 8 | kind,
            slot=self.slot or 0,
            live=self.slot is not None,
            grouped=self.parent is not None,
            offset=0 if self.parent is None else self.parent.prefixlen // 8,
            group=self.group,
        )


def plan_routes(
    sids: Mapping[IPv6Network, int], policies: Mapping[Prefix, int], config: Config
) -> tuple[list[Route], dict[Key, int]]:
    """The rows, in order, and the functions that lead to the given slots."""
    groups = _groups(sids, len(policies), config)
    functions = {
        (number, int(member.network_address) >> (128 - member.prefixlen) & 0xFFFF): sids[member]
        for number, members in enumerate(groups.values())
        for member in members
    }
    rows = _rows(sids, groups)
    if len(rows) + len(policies) > config.rows:
        raise InputError(
            f"the table needs {len(rows) + len(policies):,} routes, and the build has {config.rows:,}. SIDs share a "
            "route only in a build with more slots than routes, and if they differ in nothing but their last two bytes"
        )

    def route(prefix: Prefix, slot: int | None, policy: bool) -> Route:
        for number, parent in enumerate(groups):
            if _reaches_into(prefix, parent):
                return Route(prefix, slot, policy, number, parent)
        return Route(prefix, slot, policy)

    sid_lengths, policy_lengths = _lengths(sids), _lengths(policies)
    routes, shadowed = [], []
    for prefix in rows:
        slot = _longest_match(prefix, sids, sid_lengths)
        routes.append(route(prefix, _longest_match(prefix, policies, policy_lengths) if slot is None else slot, False))
    for steered, slot in policies.items():
        # A SID wins over a policy, so one that lies within a SID's prefix goes last, where it never matches.
        within_sid = _longest_match(steered, sids, sid_lengths) is not None
        (shadowed if within_sid else routes).append(route(steered, slot, True))
    return sorted(routes, key=lambda row: -row.prefix.prefixlen) + shadowed, functions


def rows_needed(sids: list[IPv6Network], policies: int, config: Config) -> int:
    """How many routes a table takes."""
    return len(_rows(sids, _groups(sids, policies, config))) + policies


def _groups(sids: Iterable[IPv6Network], policies: int, config: Config) -> dict[IPv6Network, list[IPv6Network]]:
    """The members of each group, by the prefix that they share. A table that fits without groups has none."""
    sids = list(sids)
    if not config.buckets or len(sids) + policies <= config.rows:
        return {}
    families = defaultdict(list)
    for prefix in sids:
        if prefix.prefixlen % 8 == 0 and prefix.prefixlen >= 32 and not (prefix.is_multicast or prefix.is_link_local):
            families[prefix.supernet(FUNCTION_BITS)].append(prefix)
    groups: dict[IPv6Network, list[IPv6Network]] = {}
    for parent, members in sorted(families.items(), key=lambda family: -len(family[1]))[:MAX_GROUPS]:
        # A frame is looked up in one group, so no two may need the same row.
        if len(members) > 1 and not any(_reaches_into(parent, p) or _reaches_into(p, parent) for p in groups):
            groups[parent] = members
    return groups


def _rows(sids: Iterable[IPv6Network], groups: Mapping[IPv6Network, list[IPv6Network]]) -> list[IPv6Network]:
    grouped = {member for members in groups.values() for member in members}
    return list(dict.fromkeys([*groups, *(prefix for prefix in sids if prefix not in grouped)]))


def _reaches_into(prefix: Prefix, parent: IPv6Network) -> bool:
    """Whether `prefix` lies within a group's prefix, and is shorter than its members."""
    shorter = prefix.prefixlen < parent.prefixlen + FUNCTION_BITS
    return isinstance(prefix, IPv6Network) and shorter and prefix.subnet_of(parent)


def _lengths(prefixes: Iterable[Prefix]) -> list[int]:
    return sorted({prefix.prefixlen for prefix in prefixes}, reverse=True)


def _longest_match(prefix: Prefix, slots: Mapping, lengths: list[int]) -> int | None:
    """The slot of the longest prefix that holds all of `prefix`."""
    covering = (prefix.supernet(new_prefix=length) for length in lengths if length <= prefix.prefixlen)
    return next((slots[each] for each in covering if each in slots), None)
