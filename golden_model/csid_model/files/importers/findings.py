"""What the readers find about one machine. Next hops, VRFs and tables still have names."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Interface, IPv6Network, ip_address
from typing import Literal, NamedTuple

from ...errors import InputError, shown
from ...node import Behavior, Flavor, RouteAction, Sid
from ...node.checks import check_sid
from ...node.names import parse_behavior, suggest
from .. import values
from .ledger import Ledger

MAIN = "main"
"""The default VRF's name, as the home of a route."""
MAIN_TABLE = 254
NO_SOURCE = IPv6Address("::")

Prefix = IPv4Network | IPv6Network

_TO_NEXT_HOP = (Behavior.END_X, Behavior.END_DX4, Behavior.END_DX6, Behavior.END_DX2)
_LOOPBACK = re.compile(r"lo|lo0(\.\d+)?|loopback\d*", re.IGNORECASE)


class Unsupported(InputError):
    """A sound line that a node cannot express. It gets a note, where any other InputError refuses the file."""


class NextHop(NamedTuple):
    address: IPv4Address | IPv6Address | None
    interface: str

    def __str__(self) -> str:
        return " on ".join(str(part) for part in self if part)

    @property
    def loops_back(self) -> bool:
        return not self.address and bool(_LOOPBACK.fullmatch(self.interface))


class Entry(NamedTuple):
    """A SID that lacks its adjacencies and table. Here and below, `home` is the VRF or table that holds it."""

    line: int
    sid: Sid
    next_hops: tuple[NextHop, ...] = ()
    table: int | str | None = None
    home: str = MAIN


class Push(NamedTuple):
    """One of a policy's paths. Without a `source`, it has the machine's."""

    segments: tuple[IPv6Address, ...]
    reduced: bool = False
    weight: int = 1
    source: IPv6Address | None = None


class Steering(NamedTuple):
    """A route into segment lists. Of the routes for one prefix, those with the lowest `distance` count."""

    line: int
    prefix: Prefix
    pushes: tuple[Push, ...]
    home: str = MAIN
    distance: int = 0
    flow_label: Literal["copy", "flow"] = "flow"
    hop_limit: int = 64


class Plain(NamedTuple):
    """A route without SRv6. `remark` is a note, in case it matters, and says why if there is no `action`."""

    line: int
    prefix: IPv6Network
    action: RouteAction | None
    next_hops: tuple[NextHop, ...] = ()
    home: str = MAIN
    distance: int = 0
    remark: str = ""
    connected: bool = False


class Address(NamedTuple):
    line: int
    address: IPv6Interface
    interface: str = ""
    home: str = MAIN


@dataclass
class Findings:
    ledger: Ledger
    name: str
    entries: dict[tuple[str, IPv6Network], Entry] = field(default_factory=dict)
    steerings: list[Steering] = field(default_factory=list)
    plains: list[Plain] = field(default_factory=list)
    addresses: list[Address] = field(default_factory=list)
    locators: dict[IPv6Network, int] = field(default_factory=dict)
    """The length of each one's block."""
    source: IPv6Address | None = None
    hashes_labels: bool = False
    learns_routes: bool = False
    vrf_tables: dict[str, str] = field(default_factory=dict)
    numbered_first: list[Entry] = field(default_factory=list)
    """The entries whose names get the first numbers, whether or not they are in the node."""
    notes: dict[str, list[int]] = field(default_factory=dict)
    skips: list[tuple[int, str]] = field(default_factory=list)
    error: str | None = None

    @property
    def has_srv6(self) -> bool:
        return bool(self.entries or self.steerings or self.locators or self.error)

    def note(self, line: int, text: str) -> None:
        """Line 0 is the machine as a whole."""
        self.notes.setdefault(text, []).append(line)

    def skip(self, line: int, cause: object) -> None:
        self.skips.append((line, str(cause)))
        self.note(line, f"skipped: {cause}")

    @contextmanager
    def reading(self, line: int, *place: str) -> Iterator[None]:
        """For a line about SRv6. A fault in it refuses this machine, and leaves others in the file readable."""
        self.ledger.use(line)
        try:
            yield
        except Unsupported as cause:
            self.skip(line, ": ".join([*place, str(cause)]))
        except InputError as cause:
            self.error = self.error or ": ".join([self.ledger.place(line), *place, str(cause)])

    @contextmanager
    def trying(self, line: int) -> Iterator[None]:
        """For any other line. A fault in it is worth a note."""
        self.ledger.use(line)
        try:
            yield
        except InputError as cause:
            self.note(line, f"skipped: {cause}")

    def add(self, entry: Entry) -> None:
        check_entry(entry)
        key = entry.home, entry.sid.prefix
        if (first := self.entries.get(key)) and first[1:] != entry[1:]:
            self.note(first.line, f"{entry.sid.prefix} is replaced by {self.ledger.place(entry.line)}")
        self.entries[key] = entry

    def add_address(self, line: int, text: str, interface: str = "", home: str = MAIN) -> None:
        if ":" in text:
            self.addresses.append(Address(line, own_address(text), printable(interface), home))

    def set_source(self, line: int, address: IPv6Address) -> None:
        """The source of pushed headers, which is also one of the machine's own addresses."""
        if self.source and self.source != address:
            self.note(line, f"the source of pushed headers was {self.source} until here")
        self.source = address if address != NO_SOURCE else None
        if self.source:
            self.addresses.append(Address(line, IPv6Interface(address)))

    def prefix(self, line: int, text: str) -> Prefix:
        """Routers clear the bits beyond a prefix's length, where a node file refuses them."""
        with suppress(ValueError):
            return (IPv6Network if ":" in text else IPv4Network)(text if "%" not in text else "")
        parsed = values.interface(text)
        if int(parsed) != int(parsed.network.network_address):
            self.note(line, f"{parsed} has bits set beyond its length, and is taken as {parsed.network}")
        return parsed.network

    def ipv6_prefix(self, line: int, text: str) -> IPv6Network:
        return only_ipv6(self.prefix(line, text))


@dataclass
class Machines:
    """All that one text describes."""

    ledger: Ledger = field(default_factory=Ledger)
    by_name: dict[str, Findings] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Findings:
        if name not in self.by_name:
            self.by_name[name] = Findings(self.ledger, name)
        return self.by_name[name]


def steered(line: int, sid: Sid, next_hops: Sequence[NextHop], table: int | str | None, home: str = MAIN) -> Entry:
    """An entry with whichever of `next_hops` and `table` its behavior uses."""
    if sid.behavior in _TO_NEXT_HOP:
        if not next_hops:
            raise InputError(f"{sid.behavior} needs a next hop or an interface")
        return Entry(line, sid, next_hops=tuple(next_hops), home=home)
    return Entry(line, sid, table=table if looks_up(sid.behavior) else None, home=home)


def check_entry(entry: Entry) -> None:
    """The rules of a node file, before there are numbers."""
    table = 0 if isinstance(entry.table, str) else entry.table
    keys = {"adjacencies": tuple(range(len(set(entry.next_hops)))), "table": table}
    try:
        check_sid(Sid(**vars(entry.sid) | keys))
    except InputError as cause:
        raise InputError(f"SID {entry.sid.prefix}: {cause}") from None


def looks_up(behavior: Behavior) -> bool:
    return behavior.startswith(("End.T", "End.DT", "End.DX2V"))


def known_behavior(name: str) -> tuple[Behavior, Flavor | None]:
    """As `parse_behavior`. Routers have more behaviors than a node, so an unknown one is no reason to refuse a file."""
    try:
        return parse_behavior(name)
    except InputError as cause:
        raise Unsupported(str(cause).partition("; expected one of")[0]) from None


def hint(name: str, known: Collection[str]) -> str:
    """As `suggest`, whose work grows with what is `known`."""
    return suggest(name, known) if 0 < len(known) <= 32 else ""


def next_hop(address: str | None, interface: str | None) -> list[NextHop]:
    """The next hop that these name, if they name one."""
    try:
        parsed = ip_address(printable(address)) if address else None
    except ValueError:
        raise InputError(f"the next hop {shown(address)} is not an IP address") from None
    return [NextHop(parsed, printable(interface or ""))] if address or interface else []


def own_address(text: str) -> IPv6Interface:
    try:
        return IPv6Interface(text if "%" not in text else "")
    except ValueError:
        raise InputError(f"{shown(text)} is not an IPv6 address") from None


def only_ipv6(prefix: Prefix) -> IPv6Network:
    if not isinstance(prefix, IPv6Network):
        raise InputError(f"{prefix} is not an IPv6 prefix")
    return prefix


def vrf_home(name: str | None) -> str:
    return MAIN if name is None or name.lower() in ("", "default") else printable(name)


def vrf_table(name: str | None) -> int | str:
    """The default VRF is Linux's main table."""
    return MAIN_TABLE if name is None or name.lower() in ("", "default") else printable(name)


def number(name: str, value: object) -> int:
    if not re.fullmatch("[0-9]{1,10}", str(value).strip()):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    return int(str(value))


def printable(name: str) -> str:
    """Names end up in messages, and in the comments of a node file."""
    if not name.isprintable() or len(name) > 255 or "\N{REPLACEMENT CHARACTER}" in name:
        raise InputError(f"{shown(name)} is not a name")
    return name
