"""Each flavor's step, bit by bit, as docs/behaviors.md states it. It shares nothing with the hardware or the model.

Address bits count from 0, the most significant. B, N, K, L, SL and LE are as in that page.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

from amaranth import Array, C, Cat, Mux, Value
from amaranth.hdl import ValueLike

from csid_model.node import Flavor, Sid


class Format:
    """What a step needs to know of a SID. A length that it does not state is 0."""

    def __init__(self, sid: Sid) -> None:
        self.b, self.n, self.index_len = sid.block_len or 0, sid.csid_len or 0, sid.index_len or 0
        self.flavor, self.nsids, self.next_block, self.arguments = sid.flavor, sid.nsids, sid.next_block, sid.arguments


@dataclass(frozen=True)
class Packet:
    """What a step may look at. `listed` is 256 bits of the Segment List, from its byte `first_listed`."""

    da: Value
    has_srh: Value
    hdr_ext_len: Value
    sl: Value
    le: Value
    listed: Value

    def entry(self, back: int) -> Value:
        """Segment List[SL - back]."""
        lower, upper = bits(self.listed, 0, 128), bits(self.listed, 128, 256)
        return lower if back else Mux(self.sl == 0, lower, upper)


@dataclass(frozen=True, kw_only=True)
class Step:
    """Of `shifts`, `ended` and `bad_srh`, the first that holds says what happens. If none does, the step loads."""

    shifts: ValueLike = False
    overflows: ValueLike = False
    ended: ValueLike = False
    bad_srh: ValueLike = False
    da: Value
    sl: Value
    exhausted: ValueLike = False
    """Nothing in the SRH is left to read, so PSP removes it."""


def bits(value: Value, start: int, stop: int) -> Value:
    return value[len(value) - stop : len(value) - start]


def put(address: Value, start: int, value: Value, stop: int | None = None) -> Value:
    """`address` with `value` at bit `start`, and zeros from there up to `stop`. What falls off the end is lost."""
    stop = min(start + len(value) if stop is None else stop, 128)
    filled = bits(Cat(C(0, 128), value), 0, stop - start)
    return Cat(bits(address, stop, 128), filled, bits(address, 0, start))


def slot(entry: Value, n: int, position: Value) -> Value:
    return Value.cast(Array(bits(entry, p, p + n) for p in range(0, 128, n))[position])


def either(condition: Value, one: Step, other: Step) -> Step:
    return Step(**{f.name: Mux(condition, getattr(one, f.name), getattr(other, f.name)) for f in fields(Step)})


def first_listed(sid: Format, sl: Value) -> Value:
    """Where the first element that a step may load starts, in bytes."""
    length = 128 - sid.b if sid.flavor is Flavor.VSID else 128
    return Mux(sl < sid.nsids, 0, sl - sid.nsids) * (length // 8)


def _base(sid: Format, packet: Packet) -> tuple[Value, int]:
    """What the new address starts as, and the length of its block."""
    if sid.next_block is None:
        return packet.da, sid.b
    return C(int(sid.next_block.network_address), 128), sid.next_block.prefixlen


def _out_of_bounds(packet: Packet, *, length: int = 128, indexing: ValueLike = False) -> Value:
    overfull = packet.le > (packet.hdr_ext_len * 64 // length if length < 128 else packet.hdr_ext_len[1:]) - 1
    return overfull | Mux(indexing, packet.sl > packet.le, packet.sl > packet.le + 1)


def no_flavor(sid: Format, packet: Packet) -> Step:
    ended = ~packet.has_srh | (packet.sl == 0)
    sl = packet.sl - 1
    return Step(ended=ended, bad_srh=_out_of_bounds(packet), da=packet.entry(1), sl=sl, exhausted=sl == 0)


def next_csid(sid: Format, packet: Packet) -> Step:
    start = sid.b + sid.n
    stop = start + sid.arguments.csid_bits if sid.arguments else 128
    argument, (base, m) = bits(packet.da, start, stop), _base(sid, packet)
    lost = argument[: max(m + len(argument) - 128, 0)]
    shift = Step(shifts=True, overflows=lost != 0, da=put(base, m, argument, stop), sl=packet.sl)
    return either(argument != 0, shift, no_flavor(sid, packet))


def _one_csid(sid: Format, packet: Packet, i: Value, index_at: int) -> tuple[Step, Value]:
    """The step that both replace flavors share, and the C-SID that it loads."""
    n, k, (base, m) = sid.n, 128 // sid.n, _base(sid, packet)
    sl, entry = Mux(i == 0, packet.sl - 1, packet.sl), Mux(i == 0, packet.entry(1), packet.entry(0))
    new_i = Mux(i == 0, k - 1, i - 1)[: k.bit_length() - 1]
    csid = slot(entry, n, new_i)
    step = Step(
        ended=~packet.has_srh | (packet.sl == 0) & (i == 0),
        bad_srh=_out_of_bounds(packet, indexing=i != 0) | (i >= k),
        da=put(put(base, m, csid), index_at, Cat(new_i, C(0, len(i) - len(new_i)))),
        sl=sl,
        exhausted=(sl == 0) & ((new_i == 0) | (slot(entry, n, (new_i - 1)[: len(new_i)]) == 0)),
    )
    return step, csid


def replace_csid(sid: Format, packet: Packet) -> Step:
    index_at = 128 - {16: 3, 32: 2}[sid.n]
    i = bits(packet.da, index_at, 128)
    step, csid = _one_csid(sid, packet, i, index_at)
    finished = (i != 0) & (csid == 0)
    ended = step.ended | (packet.sl == 0) & finished & (packet.hdr_ext_len >= 2)
    return replace(either(finished, no_flavor(sid, packet), step), ended=ended, bad_srh=step.bad_srh)


def replace_csid_draft(sid: Format, packet: Packet) -> Step:
    start = sid.b + sid.n
    i = bits(packet.da, start, start + sid.index_len)
    return _one_csid(sid, packet, i, _base(sid, packet)[1] + sid.n)[0]


def next_and_replace_csid(sid: Format, packet: Packet) -> Step:
    b, n, k, index_at = sid.b, sid.n, 128 // sid.n, 128 - sid.index_len
    stop = b + n + sid.arguments.csid_bits if sid.arguments else index_at
    following, i, c = bits(packet.da, b + n, stop), bits(packet.da, index_at, 128), (stop - b) // n
    base = put(packet.da, 0, bits(_base(sid, packet)[0], 0, b))
    shift = Step(shifts=True, da=put(base, b, following, stop), sl=packet.sl)

    def load(entries: Value, sl: Value, new_i: int, count: int) -> Step:
        loaded = bits(entries, new_i * n, (new_i + count) * n)
        up_next = bits(entries, max(new_i - c, 0) * n, (max(new_i - c, 0) + 1) * n)
        da = put(put(base, b, loaded, stop), index_at, C(new_i, sid.index_len))
        exhausted = (sl == 0) & ((up_next == 0) | (new_i == 0))
        return Step(ended=bits(entries, new_i * n, (new_i + 1) * n) == 0, da=da, sl=sl, exhausted=exhausted)

    def row(i: int) -> Step:
        if i >= c:
            return load(packet.entry(0), packet.sl, i - c, c)
        running_on = load(Cat(packet.entry(0), packet.entry(1)), packet.sl - 1, (i - c) % k, c)
        return either(packet.sl != 0, running_on, load(packet.entry(0), packet.sl, 0, i))

    step = row(0)
    for each in range(1, k):
        step = either(i == each, row(each), step)
    bad_srh = _out_of_bounds(packet, indexing=i != 0) | (i >= k)
    ended = ~packet.has_srh | (packet.sl == 0) & ((i == 0) | ~bad_srh & step.ended)
    return either(following != 0, shift, replace(step, ended=ended, bad_srh=bad_srh))


def vsid(sid: Format, packet: Packet) -> Step:
    length, sl = 128 - sid.b, packet.sl - sid.nsids
    elements = Cat(bits(packet.listed, place * length, (place + 1) * length) for place in range(sid.nsids))
    return Step(
        ended=~packet.has_srh | (packet.sl == 0),
        bad_srh=_out_of_bounds(packet, length=length) | (packet.sl < sid.nsids),
        da=put(_base(sid, packet)[0], 128 - len(elements), elements),
        sl=sl,
        exhausted=sl == 0,
    )


STEPS: dict[Flavor | None, Callable[[Format, Packet], Step]] = {
    None: no_flavor,
    Flavor.NEXT: next_csid,
    Flavor.REPLACE: replace_csid,
    Flavor.REPLACE_DRAFT: replace_csid_draft,
    Flavor.NEXT_AND_REPLACE: next_and_replace_csid,
    Flavor.VSID: vsid,
}
