"""From a node to register writes: templates and entries first, then the routes that lead to them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from csid_hdl import registers as reg
from csid_hdl.config import Config, features_of
from csid_hdl.table.entry import FIELDS, implied_fields, stored_bits
from csid_hdl.table.functions import Key, Place, place_all
from csid_hdl.table.routes import Route, plan_routes
from csid_hdl.table.selectors import entry_fields
from csid_hdl.table.templates import ETHERTYPE_AT, template
from csid_model.errors import InputError
from csid_model.node import Node, Policy, Sid

Write = tuple[int, int]
"""A byte address and a 32-bit value."""

_ROUTE_WORDS = 10
_LIMITED_BY = {
    **dict.fromkeys(("spread", "targets"), "adjacencies"),
    **dict.fromkeys(("trim", "extra", "order"), "profile_32"),
    **dict.fromkeys(("argument", "keep", "shift"), "usid_format"),
    "again": "passes",
    "lengths": "fields",
    "tally": "tallies",
    "template": "templates",
    "push": "segments",
}


@dataclass(frozen=True)
class Table:
    """A compiled node. `writes` load it into a stage whose table is empty; `slots` says what each slot then holds."""

    writes: tuple[Write, ...]
    slots: Mapping[int, Sid | Policy]


def compile_table(node: Node, config: Config) -> Table:
    """Compiles a node for a build. Raises `InputError`, naming the SID and the cause, if it does not fit."""
    slots = dict(enumerate((*node.sids, *node.policies)))
    if len(slots) > config.sids:
        raise InputError(f"the node has {len(slots):,} SIDs and policies, and the build has sids = {config.sids:,}")
    if node.passes > config.passes:
        raise InputError(f"the node has passes = {node.passes}, and the build has {config.passes}")
    writes = list(protocol_writes(node.local_protocols))
    templates, tallies = count(), count()
    for slot, owner in slots.items():
        pushed = template(owner)
        number = next(templates) if pushed else 0
        tally = next(tallies) if is_tallied(owner) else 0
        entry = compile_entry(owner, config, passes=node.passes, template_number=number, tally=tally)
        writes += [*template_writes(pushed, number, config), *entry_writes(entry, slot)]

    routes, functions = plan_routes(
        {owner.prefix: slot for slot, owner in slots.items() if isinstance(owner, Sid)},
        {owner.prefix: slot for slot, owner in slots.items() if isinstance(owner, Policy)},
        config,
    )
    placed = place_all(functions, config.buckets)
    if placed is None:
        raise InputError(f"the node's functions collide in a table of sids = {config.sids:,}: build a larger one")
    for place, key in placed.items():
        writes += function_writes(place, key, functions[key])
    return Table((*writes, *route_writes(routes)), slots)


def is_tallied(owner: Sid | Policy) -> bool:
    """Whether packets are counted by the value of one of the fields."""
    arguments = owner.arguments if isinstance(owner, Sid) else None
    return arguments is not None and any(field.action == "count" for field in arguments.fields)


def compile_entry(
    owner: Sid | Policy, config: Config, *, passes: int = 1, template_number: int = 0, tally: int = 0
) -> int:
    """The entry of a SID or a policy, as one number: word 0 is its low 32 bits."""
    name = f"{'SID' if isinstance(owner, Sid) else 'policy'} {owner.prefix}"
    if missing := features_of(owner) & ~config.features:
        raise InputError(f"{name}: the build lacks {', '.join(str(feature.name) for feature in missing)}")

    def refusal(parameter: str) -> InputError:
        return InputError(f"{name}: does not fit a build with {parameter} = {getattr(config, parameter)}")

    fields = entry_fields(owner, passes) | {"tally": tally}
    if pushed := template(owner):
        if ETHERTYPE_AT + len(pushed) > config.template_bytes:
            raise refusal("segments")
        fields |= {"push": len(pushed) // 4, "outer": bool(owner.segments), "template": template_number}
    if config.profile_32 and fields.get("vsid") and fields["trim"] != 12:
        raise refusal("profile_32")
    for field, constant in implied_fields(config).items():
        if fields.pop(field, constant) != constant:
            raise refusal("usid_format")
    stored = stored_bits(config)
    for field, value in fields.items():
        if value & ~stored[field]:
            raise refusal(_LIMITED_BY.get(field, "features"))
    return sum(FIELDS[field].put(value) for field, value in fields.items())


def _words(register: reg.Register, value: int, words: int) -> list[Write]:
    return [(register.at(word), value >> 32 * word & 0xFFFF_FFFF) for word in range(words)]


def entry_writes(entry: int, slot: int) -> list[Write]:
    """Replaces a slot's entry. DRAFT starts out zero, so zero words are left out."""
    return [*(write for write in _words(reg.DRAFT, entry, reg.DRAFT.words) if write[1]), (reg.STORE.address, slot)]


def template_writes(pushed: bytes, number: int, config: Config) -> Iterator[Write]:
    """Fills a template, which no entry and no frame inside the stage may be using."""
    start = number * config.template_bytes + ETHERTYPE_AT
    for offset in range(0, len(pushed), 4):
        page, word = divmod((start + offset) // 4, reg.TEMPLATE.words)
        if offset == 0 or word == 0:
            yield reg.SELECT.address, page
        yield reg.TEMPLATE.at(word), int.from_bytes(pushed[offset : offset + 4], "little")


def function_writes(place: Place, key: Key, slot: int) -> list[Write]:
    """Stores one function."""
    (way, bucket), (group, function) = place, key
    word = reg.FUNCTION.pack(slot=slot, tag=function >> 8, group=group, live=1)
    return [(reg.SELECT.address, bucket), (reg.FUNCTION.at(way), word)]


def route_writes(routes: list[Route]) -> Iterator[Write]:
    """Replaces all routes, in one step as frames see it."""
    for row, route in enumerate(routes):
        yield reg.SELECT.address, row
        yield from _words(reg.ROUTE, route.pack(), _ROUTE_WORDS)
    yield reg.COMMIT.address, len(routes)


def protocol_writes(protocols: Iterable[int]) -> Iterator[Write]:
    """Sets the local upper layers."""
    bitmap = sum(1 << protocol for protocol in set(protocols))
    for word in range(reg.LOCAL_PROTOCOLS.words):
        yield reg.LOCAL_PROTOCOLS.at(word), bitmap >> 16 * word & 0xFFFF
