"""Turns the values of a parsed TOML or JSON table into typed ones. Ranges are left to the node's own checks."""

import re
from collections.abc import Callable, Collection, Mapping
from ipaddress import IPv4Interface, IPv4Network, IPv6Address, IPv6Interface, IPv6Network, ip_interface
from typing import Any, TypeVar

from ..errors import InputError, located, shown
from ..node.names import choose

T = TypeVar("T")
Reader = Callable[[Any], Any]


def read_table(table: object, readers: Mapping[str, Reader], required: Collection[str] = ()) -> dict[str, Any]:
    """Each value of `table` through the reader of its key. Unknown, repeated and missing keys are refused."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table, not {shown(table)}")
    values = {}
    for spelling, value in table.items():
        key = spelling if spelling in readers else choose("key", spelling, {key: key for key in readers})
        if key in values:
            raise InputError(f"{key} is given twice")
        with located(key):
            values[key] = readers[key](value)
    for key in required:
        if key not in values:
            raise InputError(f"{key} is missing")
    return values


def _exactly(kind: type[T], description: str) -> Callable[[object], T]:
    def read(value: object) -> T:
        if type(value) is not kind:
            raise InputError(f"expected {description}, not {shown(value)}")
        return value

    return read


integer = _exactly(int, "a whole number")
boolean = _exactly(bool, "true or false")
string = _exactly(str, "text in quotes")
array = _exactly(list, "a list in brackets")


def list_of(read: Callable[[Any], T]) -> Callable[[object], tuple[T, ...]]:
    return lambda value: tuple(map(read, array(value)))


def one_of(*names: str) -> Callable[[object], str]:
    return lambda value: choose("name", string(value), {name: name for name in names})


def tables(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected tables, each headed in [[double brackets]], not {shown(value)}")
    return value


def address(value: object) -> IPv6Address:
    text = string(value).strip()
    try:
        return IPv6Address(_without_zone(text))
    except ValueError:
        raise InputError(f"{shown(text)} is not an IPv6 address") from None


def interface(text: str) -> IPv4Interface | IPv6Interface:
    """An address with a prefix length, which may have bits set beyond that length."""
    try:
        return ip_interface(_without_zone(text))
    except ValueError:
        raise InputError(f"{shown(text)} is not an address with a prefix length") from None


def prefix(value: object) -> IPv4Network | IPv6Network:
    """A prefix of either family. An address alone stands for itself, as in the output of `ip route`."""
    text = string(value).strip()
    parsed = interface(text)
    if int(parsed) != int(parsed.network.network_address):
        raise InputError(f"{text} has bits set beyond its length; did you mean {parsed.network}?")
    return parsed.network


def ipv6_prefix(value: object) -> IPv6Network:
    network = prefix(value)
    if not isinstance(network, IPv6Network):
        raise InputError(f"{network} is not an IPv6 prefix")
    return network


def mac(value: object) -> bytes:
    digits = re.sub("[-:.]", "", string(value).strip())
    if not re.fullmatch("[0-9a-fA-F]{12}", digits):
        raise InputError(f"{shown(value)} is not a MAC address such as 02:00:00:00:00:01")
    return bytes.fromhex(digits)


def _without_zone(text: str) -> str:
    """`ipaddress` accepts a zone, as in fe80::1%eth0, which no packet can carry."""
    if "%" in text:
        raise ValueError(text)
    return text
