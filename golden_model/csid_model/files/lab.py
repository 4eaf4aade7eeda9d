"""Several machines, from a folder of configurations or from one script, with the links that their addresses tell."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path
from typing import Self

from ..errors import InputError, InputWarning, located, shown
from ..network import Network
from ..node import Node
from ..node.checks import check_count
from ..node.lookup import PrefixTable
from ..node.names import suggest
from .importers import MAX_NOTES
from .importers.assemble import Reading
from .importers.findings import MAIN, Findings, NextHop
from .importers.numbering import natural
from .importers.picking import Selection, homes, listed
from .importers.table import FORMS, UNNAMED, NoSrv6, Table, is_table
from .networks import MAX_NODES
from .nodefile import is_node_file, node_from_table, parse_toml
from .text import MAX_TEXT_BYTES, decode_text, read_bytes

MAX_FILES = 4 * MAX_NODES
_DEEPEST = 4
_NOT_CONFIGURATION = re.compile(r"\.(md|rst|adoc|html|py|j2|jinja2?|pcap(ng)?|png|jpe?g|gif|svg|pdf|drawio|ref|log)$")
_OF_ITS_FOLDER = re.compile(
    r"(frr|zebra|mgmtd|staticd|sharpd|(isis|bgp|ospf6?|path|bfd)d|config_db|setup|startup|(startup-|running-)?config|routes|node)"
)
"""Files with these stems describe the machine that their folder is named after."""


@dataclass
class Lab:
    """`machines` gives, for each name, the table that holds the machine and its name there; or a finished node."""

    source: str
    machines: dict[str, tuple[Table, str] | Node] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_table(cls, table: Table, stem: str) -> Self:
        return cls(table.source, {name if len(table.machines) > 1 else stem: (table, name) for name in table.machines})

    @classmethod
    def of_folder(cls, folder: Path) -> Self:
        lab = cls(str(folder))
        others: list[Path] = []
        for name, paths in _by_machine(folder, others):
            try:
                lab._add(name, paths, others)
            except NoSrv6:
                others += paths
            except InputError as error:
                lab.notes.append(f"left out: {error}")
        if not lab.machines:
            cause = lab.notes[0].removeprefix("left out: ") if lab.notes else FORMS
            raise InputError(f"{folder}: no file in this folder sets up an SRv6 node; {cause}")
        if others:
            names = sorted((_printable(str(path.relative_to(folder))) for path in others), key=natural)
            lab.notes.append(f"left out, as not a configuration with SRv6 in a form that we read: {listed(names)}")
        return lab

    def _add(self, name: str, paths: list[Path], others: list[Path]) -> None:
        texts, size = [], 0
        for path in list(paths):
            data = read_bytes(path)
            if (size := size + len(data)) > MAX_TEXT_BYTES:
                raise InputError(f"{path}: the files of {name} are larger than the limit of {MAX_TEXT_BYTES:,} bytes")
            try:
                text = decode_text(data, str(path), strict=False)
            except InputError:
                text = ""
            if is_node_file(text) and "node" not in (tables := parse_toml(decode_text(data, str(path)), str(path))):
                self._name(name if len(paths) == 1 else _printable(path.name), node_from_table(tables, str(path)))
                paths.remove(path)
            elif is_node_file(text) or not (is_table(text) or (paths[1:] and path.suffix in (".conf", ".sh"))):
                others.append(path)
                paths.remove(path)
            else:
                texts.append((_printable(path.name), text))
        if texts:
            table = Table(texts, _printable(str(paths[0] if len(texts) == 1 else paths[0].parent)))
            for own, found in table.machines.items():
                if found.error:
                    self.notes.append(f"left out: {table.source}: {found.error}")
                else:
                    self._name(name if len(table.machines) == 1 or own == UNNAMED else own, (table, own), name)

    def _name(self, name: str, machine: tuple[Table, str] | Node, file: str = "") -> None:
        """Two files may each describe a machine of one name, and are never merged for that."""
        while name in self.machines:
            name = f"{file}/{name}" if file and file != name else f"{name}'"
        if len(self.machines) == MAX_NODES:
            raise InputError(f"a network has at most {MAX_NODES:,} nodes")
        self.machines[name] = machine

    def one(self, selection: Selection) -> Reading | Node:
        with located(self.source):
            name, rest = selection.one_of(self.machines)
        machine = self.machines[name]
        if isinstance(machine, Node):
            return machine
        reading = machine[0].read(machine[1], rest, insist=True)
        links = self._links({name: reading})
        leads = [f"adjacency {number} leads to {neighbor}" for (_, number), neighbor in links.items()]
        return replace(reading, numbers=(*reading.numbers, *leads), remarks=(*reading.remarks, *self.notes))

    def network(self, selection: Selection) -> Network:
        """A machine that `selection` names is the only one. A VRF is picked in each machine that has it."""
        only, rest = selection.split(self.machines)
        nodes: dict[str, Node] = {}
        readings: dict[str, Reading] = {}
        unknown, tables, count = set(rest.names), set(), 0
        for name in [only] if only else self.machines:
            if isinstance(machine := self.machines[name], Node):
                nodes[name] = machine
                continue
            table, own = machine
            found = table.machines[own]
            known = {*homes(found), *found.vrf_tables, MAIN, "default", found.name}
            unknown -= known
            picked = rest._replace(names=tuple(each for each in rest.names if each in known and each != found.name))
            readings[name] = table.read(own, picked, first=table not in tables)
            nodes[name] = readings[name].node
            tables.add(table)
            with located(self.source):
                check_count("SIDs and routes", count := count + len(nodes[name].sids) + len(nodes[name].routes))
        if stray := min(unknown, default=None):
            raise InputError(
                f"{self.source}: there is no machine, VRF or table {shown(stray)}{suggest(stray, self.machines)}"
            )
        links = {link: neighbor for link, neighbor in self._links(readings).items() if neighbor in nodes}
        self._warn(readings)
        return Network(nodes, links)

    def _warn(self, readings: Mapping[str, Reading]) -> None:
        """What was left out comes first, as it matters more than the numbers."""
        several = len(self.machines) > 1
        kinds = [lambda reading: reading.remarks, lambda reading: reading.numbers][:: 1 if several else -1]
        notes, more = list(self.notes), 0
        for kind in kinds:
            own = [f"{name}: {note}" if several else note for name in readings for note in kind(readings[name])]
            notes, more = notes + own[:MAX_NOTES], more + len(own[MAX_NOTES:])
        if more:
            notes.append(f"{more} more notes; `csid show` prints them all{', for one node at a time' * several}")
        for note in notes:
            warnings.warn(f"{self.source}: {note}", InputWarning, stacklevel=4)

    def _links(self, readings: Mapping[str, Reading]) -> dict[tuple[str, int], str]:
        everyone = {name: each[0].machines[each[1]] for name, each in self.machines.items() if isinstance(each, tuple)}
        neighbors, links = _Neighbors(everyone), {}
        for name, reading in readings.items():
            for number, hop in reading.next_hops.items():
                found = neighbors.behind(name, hop)
                if len(found) == 1:
                    links[name, number] = found[0]
                elif found:
                    self.notes.append(f"{name}: adjacency {number} has no link: {hop} may be {listed(found)}")
        return links


class _Neighbors:
    """Who has which address, and who is on which subnet."""

    def __init__(self, machines: Mapping[str, Findings]) -> None:
        self._owners: dict[object, dict[str, None]] = {}
        self._subnets: dict[tuple[str, str], list[IPv6Network]] = {}
        members: dict[IPv6Network, dict[str, None]] = {}
        for name, found in machines.items():
            connected = [(each.interface, each.address.network) for each in found.addresses]
            for address in found.addresses:
                self._owners.setdefault(IPv6Address(int(address.address)), {})[name] = None
            connected += [
                (hop.interface, each.prefix) for each in found.plains if each.connected for hop in each.next_hops
            ]
            for interface, subnet in connected:
                if subnet.prefixlen < 128 and not subnet.is_link_local:
                    members.setdefault(subnet, {})[name] = None
                    self._subnets.setdefault((name, _short(interface)), []).append(subnet)
        self._members = members
        self._by_address = PrefixTable(members.items())

    def behind(self, name: str, hop: NextHop) -> list[str]:
        """The other machines that `hop` may lead to: by its address, or else by the subnet that it is on."""
        subnets = self._subnets.get((name, _short(hop.interface)), [])
        on_link = [other for subnet in subnets for other in self._members[subnet] if other != name]
        owners = [other for other in self._owners.get(hop.address, ()) if other != name]
        if isinstance(hop.address, IPv6Address) and not hop.address.is_link_local:
            sharing = self._by_address.match(int(hop.address)) or {}
            return owners or [other for other in sharing if other != name and name in sharing]
        # A link-local address may be on every link, so the subnet comes first.
        return list(
            dict.fromkeys([other for other in on_link if other in owners] or on_link or ([] if subnets else owners))
        )


def _short(interface: str) -> str:
    """IOS XR's tables have Gi0/0/0/1 for GigabitEthernet0/0/0/1."""
    slots = re.fullmatch(r"[A-Z][A-Za-z]+(\d+/[\d/.]+)", interface)
    return interface[0] + slots[1] if slots else interface.replace("Bundle-Ether", "BE")


def _by_machine(folder: Path, others: list[Path]) -> Iterator[tuple[str, list[Path]]]:
    """The files of each machine: those of one stem in one folder, or those that only their folder tells apart."""
    groups: dict[Path, list[Path]] = {}
    for path in _files(folder):
        if _NOT_CONFIGURATION.search(path.name.lower()):
            others.append(path)
        else:
            key = path.parent if _OF_ITS_FOLDER.fullmatch(path.stem) else path.with_name(path.stem)
            while key != folder and key.name in ("etc", "frr", "config", "sonic"):
                key = key.parent
            groups.setdefault(key, []).append(path)
    stems: dict[str, int] = {}
    for key in groups:
        stems[key.name] = stems.get(key.name, 0) + 1
    for key in sorted(groups, key=lambda key: natural(str(key))):
        name = (
            key.resolve().name if key == folder else key.name if stems[key.name] == 1 else str(key.relative_to(folder))
        )
        yield _printable(name), groups[key]


def _files(folder: Path) -> Iterator[Path]:
    count = 0
    for root, folders, names in os.walk(folder):
        deep = len(Path(root).relative_to(folder).parts) >= _DEEPEST
        folders[:] = [] if deep else sorted(name for name in folders if not name.startswith("."))
        if (count := count + len(names)) > MAX_FILES:
            raise InputError(f"{folder}: more than {MAX_FILES:,} files are too many for a lab")
        yield from (path for name in sorted(names) if not name.startswith(".") and (path := Path(root, name)).is_file())


def _printable(name: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in name)
