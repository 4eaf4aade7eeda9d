"""The machines of one text, by the names that the user picks them with.

The readers are imported only once a text needs them, so that a command on a node file starts sooner.
"""

from collections.abc import Sequence

from ...errors import InputError, located
from ..nodefile import is_node_file, warn_of_prefix_lengths
from .assemble import Reading, assemble
from .findings import Findings
from .ledger import quoted
from .picking import Selection

FORMS = (
    "csid reads node files in TOML; Linux's `ip route` as text, JSON or a script; the configurations of FRR, IOS XR "
    "and Junos; `show segment-routing srv6 sid` of FRR and IOS XR; FRR's `show ipv6 route`; and SONiC's JSON"
)
UNNAMED = "host"
"""The machine on which a script itself runs, beside those that it names."""


def is_table(text: str) -> bool:
    """Whether `text` is a router's table, in a form that we read."""
    if is_node_file(text):
        return False
    from .forms import has_known_line

    return has_known_line(text)


class NoSrv6(InputError):
    """The text is in a form that we read, and sets up no SRv6."""


class Table:
    """`files` are texts with their names. `source` opens every error."""

    def __init__(self, files: Sequence[tuple[str, str]], source: str) -> None:
        from .forms import read_machines

        self.source = source
        with located(source):
            everything = read_machines(files)
        self._leftovers = everything.ledger.leftovers()
        all_found = everything.by_name.values()
        self.machines = {found.name or UNNAMED: found for found in all_found if found.has_srv6}
        self._others = [found for found in all_found if not found.has_srv6]
        self._names = {found.name for found in self.machines.values()}
        skips = sorted(skip for found in all_found for skip in found.skips)
        is_empty = not any(found.entries or found.steerings or found.error for found in self.machines.values())
        faults = [(line, cause) for line, cause in skips if "allocates" not in cause]
        if is_empty and (faults or not self.machines):
            place = everything.ledger.place
            if faults or skips:
                line, cause = (faults or skips)[0]
                raise InputError(f"{source}: {place(line)}: {cause}; that leaves no SID and no policy")
            about = [each.line for own in self._leftovers.values() for each in own if each.matters(lambda _: False)]
            first = min(about, default=None)
            unread = f"; {place(first.number)} is not read: {quoted(first.text)}" if first else ""
            raise NoSrv6(f"{source}: there is no SID, locator or SRv6 route here{unread}; {FORMS}")

    def one(self, selection: Selection) -> Reading:
        """The machine that `selection` names, or the only one."""
        with located(self.source):
            name, rest = selection.one_of(self.machines)
        return self.read(name, rest, insist=True)

    def read(self, name: str, selection: Selection, insist: bool = False, first: bool = True) -> Reading:
        """The `first` machine that is read also answers for what belongs to no machine with SRv6."""
        found = self.machines[name]
        leftovers = list(self._leftovers.get(found.name, []))
        if first:
            leftovers += [each for own in self._leftovers.keys() - self._names for each in self._leftovers[own]]
            self._note_others(found)
        with located(self.source):
            reading = assemble(found, leftovers, selection, insist)
        warn_of_prefix_lengths(reading.node, self.source)
        return reading

    def _note_others(self, found: Findings) -> None:
        for other in self._others:
            owner = f"for {other.name or UNNAMED}, which has no SID or policy"
            for line, cause in other.skips:
                found.note(line, f"skipped, {owner}: {cause}")
            if other.source:
                found.note(
                    next(each.line for each in other.addresses if each.address.ip == other.source), f"left out: {owner}"
                )
