"""The node file: its TOML tables, key by key, as a `Node`."""

import re
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

from ..compress import compress_policy
from ..errors import InputError, InputWarning, located, shown
from ..network import Network
from ..node import (
    Adjacency,
    Arguments,
    Behavior,
    Field,
    Flavor,
    Node,
    Policy,
    Port,
    Route,
    RouteAction,
    SegmentList,
    Sid,
)
from ..node.checks import check_count
from ..node.names import SRH_FLAVORS, choose, parse_behavior, parse_flavor
from . import values
from .locator import expand_locator
from .values import Reader, integer, list_of, one_of, read_table, string

__all__ = ["FORMAT_VERSION", "node_from_table", "parse_toml"]

T = TypeVar("T")

FORMAT_VERSION = 1
MAX_WARNINGS = 10

_KEYS = "sid|policy|route|node|locator|remote|adjacency|port"
_NODE_FILE = re.compile(
    rf"^[ \t]*(?:\[\[[ \t]*(?:{_KEYS})[ \t]*(?:\]\]|\.)|(?:{_KEYS})[ \t]*=[ \t]*\[)", re.MULTILINE | re.IGNORECASE
)


def is_node_file(text: str) -> bool:
    """Whether `text` has the tables of a node or a network, whatever it quotes of another form."""
    return bool(_NODE_FILE.search(text))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of a TOML text. Whatever is wrong with it is an InputError."""
    if re.search(r"""(?:\.[ \t]*[\w"'-]+[ \t]*){64}""", text):  # tomllib's time grows with the square of a key's parts
        raise InputError(f"{source}: a dotted key is nested too deeply")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: not valid TOML: {error}{_quote_line(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: not valid TOML: a value is too long or nested too deeply") from None


def node_from_table(
    table: Mapping[str, Any], source: str = "<node>", *, within: tuple[Network, str] | None = None
) -> Node:
    """The node that a parsed node file describes. `source` opens every error and warning.

    Policies are compressed by the node's own and remote SIDs, or by the network that it is `within`, under that name.
    """
    with located(source):
        # A later format has keys that this one lacks, so its version is the fault to name.
        _version(table.get("version", FORMAT_VERSION))
        keys = read_table(table, _NODE_KEYS)
        keys.pop("version", None)
        sid_tables, route_tables, policy_tables = keys.pop("sid", []), keys.pop("route", []), keys.pop("policy", [])
        check_count("SIDs, routes and policies", len(sid_tables) + len(route_tables) + len(policy_tables))
        sids = _each("SID", "prefix", sid_tables, _sid)
        # Locators of one block share its LIB, so they may well list the same local entry.
        located_sids = dict.fromkeys(
            sid for sids in _each("locator", "prefix", keys.pop("locator", []), _locator) for sid in sids
        )
        remote = _each("remote SID", "prefix", keys.pop("remote", []), _sid)
        known = cache(lambda: within or _alone((*remote, *sids, *located_sids)))
        policies = _each("policy", "prefix", policy_tables, lambda policy: _policy(policy, known))
        keys["routes"] = _each("route", "prefix", route_tables, _route)
        adjacencies = _each("adjacency", "id", keys.pop("adjacency", []), _adjacency)
        ports = _each("port", "id", keys.pop("port", []), _port)
        node = Node(sids=(*sids, *located_sids), policies=policies, adjacencies=adjacencies, ports=ports, **keys)
    warn_of_prefix_lengths(node, source)
    return node


def _quote_line(text: str, message: str) -> str:
    place = re.search(r"at line (\d+), column \d+\)$", message)
    return ": " + shown(text.split("\n")[int(place[1]) - 1].strip()) if place else ""


def _version(value: object) -> None:
    if type(value) is not int or value != FORMAT_VERSION:
        raise InputError(f"this release reads node files of version {FORMAT_VERSION}, not {shown(value)}")


def _each(kind: str, key: str, tables: list[Any], read: Callable[[Any], T]) -> tuple[T, ...]:
    """Reads every table. An error names the table by its `key` or, failing that, by its position."""
    results = []
    for position, table in enumerate(tables, start=1):
        name = table.get(key) if isinstance(table, Mapping) else None
        if kind == "function" and isinstance(name, int):
            name = hex(name)  # as the ID reads in an address
        with located(kind, shown(name).strip("'") if isinstance(name, str | int) else f"number {position}"):
            results.append(read(table))
    return tuple(results)


def _sid(table: object) -> Sid:
    keys = read_table(table, _SID_KEYS, required=("prefix", "behavior"))
    behavior, implied = keys.pop("behavior")
    if implied:
        # The uSID names come with the F3216 format: a /48 is one 16-bit ID, and a /64 is node and function.
        keys.setdefault("block_len", 32)
        keys.setdefault("csid_len", 32 if keys["prefix"].prefixlen - keys["block_len"] == 32 else 16)
    flavors = _flavors(implied, *keys.pop("flavors", ()))
    return Sid(behavior=behavior, **flavors, **keys)


def _flavors(*names: Flavor | str | None) -> dict[str, Any]:
    """The `Sid` attributes that a list of flavors sets."""
    schemes = [flavor for flavor in Flavor if flavor in names]
    if len(schemes) > 1:
        raise InputError(f"the flavors {schemes[0]} and {schemes[1]} exclude each other")
    return {"flavor": schemes[0] if schemes else None} | {flag: flag in names for flag in SRH_FLAVORS}


def _arguments(table: object) -> Arguments:
    keys = read_table(table, _ARGUMENT_KEYS, required=("fields",))
    if keys.get("method") != "bitmap" and (stray := sorted(keys.keys() & {"bitmap", "absent"})):
        raise InputError(f'{stray[0]} needs method = "bitmap"')
    return Arguments(**keys)


def _field(table: object) -> Field:
    return Field(**read_table(table, _FIELD_KEYS, required=("name", "len")))


def _locator(table: object) -> list[Sid]:
    keys = read_table(table, _LOCATOR_KEYS, required=("prefix", "block_len"))
    ranges = {key: keys.pop(key) for key in _RANGE_KEYS if key in keys}
    function_tables = keys.pop("function", [])
    check_count("functions", len(function_tables))
    flavors = _flavors(*keys.pop("flavors", ()))
    flavors["flavor"] = flavors["flavor"] or Flavor.NEXT
    keys.setdefault("csid_len", keys["prefix"].prefixlen - keys["block_len"])
    modes = {key: keys.pop(key) for key in _MODE_KEYS if key in keys}
    functions = _each("function", "id", function_tables, lambda function: _function(function, flavors))
    return expand_locator(Sid(behavior=Behavior.END, **flavors, **keys), functions, ranges, modes)


def _function(table: object, inherited: Mapping[str, Any]) -> tuple[int, dict[str, Any]]:
    """A function's ID and `Sid` attributes. Unless it lists flavors, it has those of its locator that apply."""
    keys = read_table(table, _FUNCTION_KEYS, required=("id", "behavior"))
    behavior, implied = keys.pop("behavior")
    flags = [flag for flag in SRH_FLAVORS if inherited[flag] and not behavior.decapsulates]
    flavors = _flavors(inherited["flavor"], implied, *keys.pop("flavors", flags))
    return keys.pop("id"), {"behavior": behavior, **flavors, **keys}


def _alone(sids: tuple[Sid, ...]) -> tuple[Network, str]:
    """All that a node outside a network knows. Of two SIDs with one prefix, the later counts."""
    return Network({"node": Node(sids=tuple({sid.prefix: sid for sid in sids}.values()))}), "node"


def _policy(table: object, known: Callable[[], tuple[Network, str]]) -> Policy:
    keys = read_table(table, _POLICY_KEYS, required=("prefix", "source"))
    compressed = keys.pop("compress", False)
    lists = tuple(_segment_list(place, each) for place, each in enumerate(keys.pop("list", ())))
    if not lists and "segments" not in keys:
        raise InputError("segments is missing, and there is no [[policy.list]]")
    if lists and "segments" in keys:
        raise InputError("segments and [[policy.list]] exclude each other")
    policy = Policy(reduced=keys.pop("behavior", False), lists=lists, **keys)
    return compress_policy(policy, *known()) if compressed else policy


def _segment_list(place: int, table: object) -> SegmentList:
    with located("list", place):
        return SegmentList(**read_table(table, _LIST_KEYS, required=("segments",)))


def _route(table: object) -> Route:
    return Route(**read_table(table, _ROUTE_KEYS, required=("prefix",)))


def _adjacency(table: object) -> Adjacency:
    return Adjacency(**read_table(table, _ADJACENCY_KEYS, required=("id", "port")))


def _port(table: object) -> Port:
    return Port(**read_table(table, {"id": integer, "outside": values.boolean}, required=("id",)))


def warn_of_prefix_lengths(node: Node, source: str) -> None:
    doubts = list(_prefix_length_doubts(node))
    if len(doubts) > MAX_WARNINGS:
        doubts[MAX_WARNINGS:] = [f"{len(doubts) - MAX_WARNINGS} more with such a prefix length"]
    for doubt in doubts:
        warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=3)


def _prefix_length_doubts(node: Node) -> Iterator[str]:
    """RFC 9800 section 5.3: a C-SID's entry matches the block and the C-SID, and nothing of the argument."""
    for sid in node.sids:
        expected = 128 if sid.flavor is Flavor.VSID else sid.argument_start
        exact = sid.behavior.decapsulates and sid.prefix.prefixlen == 128  # nothing follows it, so it misses nothing
        if sid.flavor and sid.prefix.prefixlen != expected and not exact:
            effect = "also matches other C-SIDs" if sid.prefix.prefixlen < expected else "misses most arguments"
            yield f"SID {sid.prefix}: the prefix length is not block plus C-SID ({expected} bits), so it {effect}"


_FLAVOR_LIST = list_of(lambda name: parse_flavor(string(name)))
_ARGUMENT_KEYS: dict[str, Reader] = {
    "method": one_of("template", "bitmap"),
    "bitmap": one_of("msb", "lsb"),
    "absent": one_of("omitted", "reserved"),
    "csid_bits": integer,
    "fields": list_of(_field),
}
_FIELD_KEYS: dict[str, Reader] = {"name": string, "len": integer, "action": one_of("count", "adjacency")}
_PATH_KEYS: dict[str, Reader] = {
    "segments": list_of(values.address),
    "source": values.address,
    "hop_limit": integer,
    "flow_label": one_of("copy", "flow"),
    "mtu": integer,
}
_MODE_KEYS: dict[str, Reader] = {"dscp": one_of("pipe", "uniform"), "ecn": one_of("pipe", "propagate")}
_STRUCTURE_KEYS: dict[str, Reader] = {
    "prefix": values.ipv6_prefix,
    "block_len": integer,
    "csid_len": integer,
    "index_len": integer,
}
_BEHAVIOR_KEYS: dict[str, Reader] = {
    "behavior": lambda name: parse_behavior(string(name)),
    "flavors": _FLAVOR_LIST,
    "table": integer,
    "adjacencies": list_of(integer),
    "next_block": values.ipv6_prefix,
    **_PATH_KEYS,
    "labels": list_of(integer),
    "fe2_len": integer,
    "nsids": integer,
    "vsids": integer,
    **_MODE_KEYS,
}
_SID_KEYS: dict[str, Reader] = {**_STRUCTURE_KEYS, **_BEHAVIOR_KEYS, "arguments": _arguments}
_FUNCTION_KEYS: dict[str, Reader] = {"id": integer, **_BEHAVIOR_KEYS}
_RANGE_KEYS: dict[str, Reader] = dict.fromkeys(("gib", "lib", "wlib"), list_of(integer))
_LOCATOR_KEYS: dict[str, Reader] = {
    **_STRUCTURE_KEYS,
    "flavors": _FLAVOR_LIST,
    **_RANGE_KEYS,
    "function": values.tables,
    **_MODE_KEYS,
}
_POLICY_KEYS: dict[str, Reader] = {
    "prefix": values.prefix,
    "behavior": lambda name: choose("behavior", string(name), {"H.Encaps": False, "H.Encaps.Red": True}),
    "compress": values.boolean,
    **_PATH_KEYS,
    "list": values.tables,
    "choose": one_of("flow", "user"),
}
_LIST_KEYS: dict[str, Reader] = {"segments": list_of(values.address), "weight": integer, "enabled": values.boolean}
_ROUTE_KEYS: dict[str, Reader] = {
    "prefix": values.ipv6_prefix,
    "action": lambda name: choose("action", string(name), {action.value: action for action in RouteAction}),
    "adjacencies": list_of(integer),
}
_ADJACENCY_KEYS: dict[str, Reader] = {
    "id": integer,
    "port": integer,
    "destination_mac": values.mac,
    "source_mac": values.mac,
}
_NODE_KEYS: dict[str, Reader] = {
    "version": _version,
    "local_protocols": lambda value: frozenset(list_of(integer)(value)),
    "passes": integer,
    "address": values.address,
    "trimmed": values.boolean,
    "hash_seed": integer,
    **dict.fromkeys(("sid", "locator", "remote", "route", "policy", "adjacency", "port"), values.tables),
}
