"""Plans the addition, change or removal of one SID, route or policy, and leaves the others where they are."""

from collections.abc import Iterator
from ipaddress import IPv6Network
from itertools import chain

from csid_hdl.config.groups import MAX_GROUPS, Group, Groups, Pattern, groups_around
from csid_hdl.config.row_order import Name, Owner, groupable, groupings
from csid_hdl.host.planner import Planner
from csid_hdl.table.functions import Key
from csid_hdl.table.rows import group_numbers
from csid_hdl.table.templates import pushes
from csid_model.errors import InputError
from csid_model.node import Route, Sid


def put(planner: Planner, owner: Owner) -> None:
    """Adds `owner`, or replaces what has its name."""
    name = Name.of(owner)
    old, rival = planner.owners.get(name), planner.owners.get(Name(name.prefix, not name.policy))
    if rival and Route in (type(owner), type(rival)):
        raise InputError(f"a {type(rival).__name__.lower()} has the same prefix")
    planner.owners[name] = owner
    planner.pushers = [other for other in planner.pushers if other != name] + [name] * pushes(owner)
    if not old:
        planner.allot(name, found_too=True)
    rows_first = isinstance(old, Sid) and isinstance(owner, Route)  # See `Kinds`.
    if rows_first:
        _lead(planner, name)
    if not old or planner.differs(name):
        planner.store(name)
    _follow_routes(planner, name)
    if rows_first or type(old) is type(owner):
        return
    if not old and (key := _lone_function(planner, name)):
        planner.check()
        planner.add_function(key, planner.slots[name])
    else:
        _lead(planner, name)


def drop(planner: Planner, name: Name) -> None:
    """Removes what has this name."""
    del planner.owners[name]
    planner.pushers = [other for other in planner.pushers if other != name]
    _follow_routes(planner, name)
    if (key := _lone_function(planner, name)) and key in planner.functions:
        planner.erase_function(key)
    else:
        _lead(planner, name)
    planner.vacate(name)


def _follow_routes(planner: Planner, name: Name) -> None:
    """A push whose first segment lies in the prefix may now have another first hop."""
    for pusher in planner.pushers if not name.policy else ():
        owner = planner.owners[pusher]
        paths = () if isinstance(owner, Route) else [owner.segments] if isinstance(owner, Sid) else owner.paths
        if any(path and path[0] in name.prefix for path in paths) and planner.differs(pusher):
            planner.store(pusher)


def _lone_function(planner: Planner, name: Name) -> Key | None:
    """The function that a name would be, if it can come and go with no change to any row."""
    if name.policy or not isinstance(prefix := name.prefix, IPv6Network):
        return None
    for group, number in group_numbers(planner.rows).items():
        if group.holds(prefix):
            pattern = Pattern.of(prefix)
            earlier = (row for row in planner.rows if row.prefix.version == 6 and row.prefix.prefixlen >= group.end)
            if not any(row.pattern.overlaps(pattern) for row in earlier):
                return number, group.function(prefix)
    return None


def _lead(planner: Planner, name: Name) -> None:
    kinds = {each: type(owner) for each, owner in planner.owners.items()}
    planner.lead(kinds, chain(_groupings_nearby(planner, name), groupings(kinds)))


def _groupings_nearby(planner: Planner, name: Name) -> Iterator[Groups]:
    """First the groups as they are, with only `name` placed. Then every prefix with a row joins one if it can."""
    numbered = {number: group for group, number in group_numbers(planner.rows).items()}
    groups: dict[Group, list[IPv6Network]] = {group: [] for group in numbered.values()}
    for number, function in planner.functions:
        if Name(member := numbered[number].member(function), False) in planner.owners:
            groups[numbered[number]].append(member)
    members = {member for each in groups.values() for member in each}
    loose = [prefix for prefix in groupable(planner.owners) if prefix not in members]

    def join(prefix: IPv6Network) -> None:
        home = next((group for group in groups if group.holds(prefix)), None)
        if home is None and len(groups) < MAX_GROUPS:
            sizes = {group: sum(map(group.holds, loose)) for group in groups_around(prefix)}
            free = (group for group, size in sizes.items() if size > 1 and not any(map(group.clashes, groups)))
            home = max(free, key=sizes.__getitem__, default=None)
        if home is not None:
            groups.setdefault(home, []).append(prefix)

    for batch in ([each for each in loose if Name(each, False) == name], [e for e in loose if Name(e, False) != name]):
        for prefix in batch:
            join(prefix)
        yield groups
