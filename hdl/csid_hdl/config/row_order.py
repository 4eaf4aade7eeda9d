"""The rows of the lookup that a table needs, in their order.

The longest prefix among SIDs and routes wins. Unless that is a SID, a policy with a longer prefix wins instead. In a
build with routes, a lookup may be final, and policies then take no part.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from ipaddress import IPv6Network
from typing import NamedTuple

from csid_hdl.config.groups import Group, Groups, Prefix, find_groups, without_hidden
from csid_model.node import Policy, Route, Sid

Owner = Sid | Policy | Route
"""What takes a slot."""


class Name(NamedTuple):
    """What stays the same when a SID, a route or a policy changes. No SID has the prefix of a route."""

    prefix: Prefix
    policy: bool

    @classmethod
    def of(cls, owner: Owner) -> "Name":
        return cls(owner.prefix, isinstance(owner, Policy))


Kinds = Mapping[Name, type[Owner]]
"""All that the layout depends on.

A route's row matches fewer frames than a SID's. A SID's entry is safe behind either, a route's only behind its own.
"""


class Line(NamedTuple):
    """A row that matches the frames which a `kind` may take. It asks for `group`'s function, and else gives `owner`.

    If the group has a suffix, the row matches that as well as `prefix`.
    """

    prefix: Prefix
    kind: type[Owner]
    owner: Name | None
    group: Group | None = None

    @property
    def suffix(self) -> Group | None:
        return self.group if self.group and self.group.has_suffix else None


def title(prefix: Prefix, kind: type[Owner]) -> str:
    """How messages name an entry."""
    return f"{'SID' if kind is Sid else kind.__name__.lower()} {prefix}"


def kinds_of(owners: Iterable[Owner]) -> Kinds:
    return {Name.of(owner): type(owner) for owner in owners}


def groupings(kinds: Kinds) -> Iterator[Groups]:
    """The ways to group a table, simplest first."""
    yield {}
    for anywhere in (False, True):
        yield find_groups(groupable(kinds), anywhere=anywhere)


def groupable(names: Iterable[Name]) -> list[IPv6Network]:
    return [prefix for prefix, policy in names if not policy and isinstance(prefix, IPv6Network)]


def best_layout(kinds: Kinds, choices: Iterable[Groups], rows: int, *, finals: bool) -> tuple[list[Line], Groups]:
    """The first of `choices` that fits in so many rows, or else the one that takes the fewest."""
    tried = []
    for choice in choices:
        groups = without_hidden(choice, (name.prefix for name in kinds))
        tried.append((_lay_out(kinds, groups, finals), groups))
        if len(tried[-1][0]) <= rows:
            break
    return min(tried, key=lambda layout: len(layout[0]))


def idle_policies(kinds: Kinds) -> set[Name]:
    """Those that never match, because the longest prefix that covers them is a SID's."""
    cover = _coverer(kinds)
    return {name for name in kinds if name.policy and (rival := cover(name.prefix, False)) and kinds[rival] is Sid}


def _coverer(kinds: Kinds) -> Callable[[Prefix, bool], Name | None]:
    """Finds the longest name that covers a prefix, among the policies or among the others."""
    lengths = sorted({name.prefix.prefixlen for name in kinds}, reverse=True)

    def cover(prefix: Prefix, policy: bool) -> Name | None:
        wider = (Name(prefix.supernet(new_prefix=n), policy) for n in lengths if n <= prefix.prefixlen)
        return next(filter(kinds.__contains__, wider), None)

    return cover


def _lay_out(kinds: Kinds, groups: Groups, finals: bool) -> list[Line]:
    cover, losers, lines = _coverer(kinds), idle_policies(kinds), []
    for group in groups:
        parent = group.parent
        owner, policy = cover(parent, False), cover(parent, True)
        if policy and policy not in losers and (not owner or policy.prefix.prefixlen >= owner.prefix.prefixlen):
            if finals:
                lines.append(Line(parent, Policy, policy, group))
            else:
                owner = policy
        lines.append(Line(parent, Route if kinds.get(Name(parent, False)) is Route else Sid, owner, group))

    members, idle = {member for each in groups.values() for member in each}, []
    for name, kind in kinds.items():
        if name.policy or name.prefix not in members:
            split = [group for group in groups if group.splits(name.prefix)]
            own = Line(name.prefix, kind, name, next((group for group in split if not group.has_suffix), None))
            if name in losers:
                idle.append(own)  # It goes last, where it never matches, so that a driver can read it back.
            else:
                inner = (group for group in split if group.has_suffix and name.prefix.prefixlen > group.start)
                lines += [own, *(own._replace(group=group) for group in inner)]

    def rank(line: Line) -> tuple[int, bool, bool]:
        return -line.prefix.prefixlen, not line.suffix, (line.kind is Policy) != finals

    return [*sorted(dict.fromkeys(lines), key=rank), *sorted(idle, key=rank)]
