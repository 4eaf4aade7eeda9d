"""Entries that the compiler never writes. A new flavor may, so each selector must do what its name says at any value.

No SID stands for such an entry, so the expected addresses come from the formula in docs/theory.md, not from the model.
"""

from collections.abc import Sequence
from ipaddress import IPv6Address
from itertools import product
from struct import pack

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios.formats import CATCH_ALL
from cocotb_tests.stage.scenarios.samples import HEADERS, ipv6
from csid_hdl import Feature
from csid_hdl.table.entry import FIELDS, stored_bits
from csid_hdl.table.selectors import Fields
from csid_hdl.table.writes import entry_writes
from csid_model import Action, Node, Reason, Verdict

__all__ = ["raw_selectors"]

_INNER = bytes(range(40))


def raw_selectors(rig: Rig) -> None:
    """Shifts and loads follow any masks and distances, and an entry that ends the path heeds none of them."""
    config = rig.config
    rig.load(Node(sids=(CATCH_ALL,)))
    if config.has(Feature.NEXT) and not config.usid_format:
        for _ in range(rig.effort**3):
            _shift(rig, _drawn(rig, "argument", "keep", "shift", "spill") | {"order": 0})
        # Every byte takes every other.
        first = _drawn(rig, "order")["order"]
        for turn in range(16) if config.has(Feature.VSID) and not config.profile_32 and rig.effort > 1 else ():
            order = first ^ turn * 0x1111_1111_1111_1111
            _shift(rig, {"argument": 0xFFFF, "keep": 0, "shift": turn, "spill": 0, "order": order})
    # A build with only the flavors of RFC 9800 takes the size of a load from `wide`.
    any_group = config.has(Feature.REPLACE_DRAFT | Feature.NEXT_AND_REPLACE | Feature.VSID)
    for group in (range(4) if any_group else [1]) if config.has(Feature.REPLACE) else ():
        _load(rig, group)
    if config.has(Feature.REPLACE) and config.has(Feature.DECAP):
        _end(rig)


def _shift(rig: Rig, fields: Fields) -> None:
    """Each address has just one byte that is not zero."""
    random, fields = rig.random, fields | {"shifts": 1}
    addresses = [(random.randint(1, 255) << 8 * place).to_bytes(16) for place in range(16)]
    for old, verdict in zip(
        addresses, _run(rig, fields, [ipv6(IPv6Address(a), 59, b"") for a in addresses]), strict=True
    ):
        if not any(moving := _masked(old, fields["argument"])):
            assert verdict.action is Action.ERROR, f"{old.hex()} with {fields}"
        elif any(_masked(old, fields["spill"])):
            assert verdict.reason is Reason.ARGUMENT_OVERFLOW, f"{old.hex()} with {fields}"
        else:
            moved = _rotated(moving, fields["shift"])
            ordered = bytes(moved[place ^ fields["order"] >> 4 * place & 15] for place in range(16))
            _check(verdict, _merged(ordered, _masked(old, fields["keep"])), fields)


def _load(rig: Rig, group: int) -> None:
    """Every index, with the first word that it selects set and zero. The last two bytes stay, but for the index."""
    random = rig.random
    fields = {"replace": 1, "group": group, "land": -2 * random.randrange(5) % 16, "keep": 0xC000}
    cases = []
    for index, ends in product(range(8), (False, True)):
        words = [random.randint(1, 0xFFFF) * (not ends or place != 8 + index - group) for place in range(16)]
        cases.append((index, ends, pack("!16H", *words)))
    frames = [_listed(index, 1, window) for index, _, window in cases]
    for (index, ends, window), verdict in zip(cases, _run(rig, fields, frames), strict=True):
        start = 8 + index - group
        loaded = _rotated(window[2 * start :][: 2 * group].ljust(16, b"\0"), fields["land"])
        _check(verdict, window[:16] if ends and index else _merged(loaded, (start % 8).to_bytes(16)), fields)


def _end(rig: Rig) -> None:
    """With no segment left, the packet is decapsulated whatever index the address seems to have."""
    fields = {"ends": 1, "inner_ipv6": 1, "replace": 1, "group": 1}
    for verdict in _run(rig, fields, [_listed(index, 0, b"\xff" * 32) for index in range(8)]):
        assert verdict.action is Action.FORWARD and (verdict.frame or b"")[14:] == _INNER, f"{verdict} with {fields}"


def _drawn(rig: Rig, *names: str) -> Fields:
    """Any values that the build stores."""
    return {name: rig.random.getrandbits(FIELDS[name].width) & stored_bits(rig.config)[name] for name in names}


def _listed(index: int, left: int, window: bytes) -> bytes:
    return ipv6(IPv6Address(index), 43, pack("!5B3x", 41, 4, 4, left, 1) + window + _INNER)


def _run(rig: Rig, fields: Fields, frames: Sequence[bytes]) -> list[Verdict]:
    rig.bench.write_all(entry_writes(sum(FIELDS[name].put(value) for name, value in fields.items()), 0))
    rig.bench.send(frames)
    return [output.verdict({0: CATCH_ALL}) for output in rig.bench.drain()]


def _check(verdict: Verdict, expected: bytes, fields: Fields) -> None:
    got = (verdict.frame or b"")[HEADERS - 16 : HEADERS]
    assert (verdict.action, got) == (Action.FORWARD, expected), f"{got.hex()}, not {expected.hex()}, with {fields}"


def _masked(address: bytes, mask: int) -> bytes:
    return bytes(byte * (mask >> place & 1) for place, byte in enumerate(address))


def _rotated(address: bytes, distance: int) -> bytes:
    return address[distance:] + address[:distance]


def _merged(a: bytes, b: bytes) -> bytes:
    return (int.from_bytes(a) | int.from_bytes(b)).to_bytes(16)
