"""Plans the way from one whole table to another under traffic.

Where there is room, it adds, then changes, then removes, so that an address is never without its old or its new SID.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from csid_hdl.config import Config
from csid_hdl.config.row_order import Name, idle_policies, kinds_of
from csid_hdl.host.contents import Lookup, Stored
from csid_hdl.host.planner import Planner
from csid_model.errors import InputError
from csid_model.node import Node, Route


class Update(NamedTuple):
    """`gaps` are in both tables, but match nothing for a part of the way."""

    planner: Planner
    gaps: list[Name]


def plan_update(lookup: Lookup, stored: Mapping[Name, Stored], node: Node, config: Config) -> Update:
    """The steps from what a stage holds to `node`, which must fit the build."""
    start = Planner(config, lookup, stored, node)
    with suppress(InputError):
        return _Load(start).add_first()
    with suppress(InputError):
        return _Load(start).remove_first(staying=stored)
    # Old and new groups do not fit side by side. From an empty table, whatever compiles can be loaded.
    return _Load(start).remove_first(staying=())


class _Load:
    def __init__(self, start: Planner) -> None:
        self._planner = planner = start.fork()
        self._added = [name for name in planner.owners if name not in planner.stored]
        self._removed = [name for name in planner.stored if name not in planner.owners]
        self._kept = [name for name in planner.stored if name in planner.owners]
        self._gaps: set[Name] = set()

    def add_first(self) -> Update:
        planner = self._planner
        changed = self._allot()
        for name in self._added:
            planner.store(name)
        if changed:
            self._lead(self._side_by_side())
        if self._store_those_that_fit(changed):
            raise InputError("no template, tally or set of lists is spare")
        self._lead(planner.owners)
        for name in self._removed:
            planner.vacate(name)
        return Update(planner, [])

    def remove_first(self, staying: Collection[Name]) -> Update:
        planner = self._planner
        led = [name for name in planner.owners if name in staying]
        self._lead(led)
        for name in self._removed:
            planner.vacate(name)

        waiting, hidden = self._allot(), []
        while waiting := self._store_those_that_fit(waiting):
            # Each needs a template, a tally or a set that another holds, so one steps aside.
            name = next(n for n in waiting if planner.stored[n].templates or planner.stored[n].tally is not None)
            waiting.remove(name)
            hidden.append(name)
            led = [other for other in led if other != name]
            self._lead(led)
            planner.release(name)
        for name in (*hidden, *self._added):
            planner.store(name)
        self._lead(planner.owners)
        return Update(planner, [name for name in planner.owners if name in self._gaps])

    def _side_by_side(self) -> list[Name]:
        """The names of both tables. A policy that never matches in its own must not come to life in between."""
        planner = self._planner
        old = idle_policies({name: planner.kind(name) for name in (*self._kept, *self._removed)})
        new = idle_policies(kinds_of(planner.owners.values()))
        hidden = old.intersection(self._removed) | new.intersection(self._added)
        return [name for name in (*planner.owners, *self._removed) if name not in hidden]

    def _allot(self) -> list[Name]:
        """Gives the new names slots. Returns the old ones whose entries change, which may name one of those slots."""
        for name in self._added:
            self._planner.allot(name)
        return list(filter(self._planner.differs, self._kept))

    def _store_those_that_fit(self, names: list[Name]) -> list[Name]:
        """Each may free what another needs. Returns those that are left."""
        while True:
            left = []
            for name in names:
                if self._planner.can_store(name):
                    self._planner.store(name)
                else:
                    left.append(name)
            if len(left) == len(names):
                return left
            names = left

    def _lead(self, names: Iterable[Name]) -> None:
        planner = self._planner
        # Between SID and route, the row is a route's while the entry changes. See `Kinds`.
        kinds = {name: Route if type(planner.owners.get(name)) is Route else planner.kind(name) for name in names}
        self._gaps.update(name for name in self._kept if name not in kinds)
        planner.lead(kinds)
