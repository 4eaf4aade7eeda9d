"""Walks the extension headers where a beat has eight bytes or fewer.

Every header is a whole number of *eights*, and such a beat ends at most one of those. So one small machine can read
them in turn, where `chain` needs a stage for each header. The two give the same results.
"""

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.codes import DESTINATION_OPTIONS, HOP_BY_HOP, ROUTING, SEGMENT_ROUTING
from csid_hdl.config import Config
from csid_hdl.stage.datapath.beats import Arrivals, in_bytes
from csid_hdl.stage.datapath.chain import Change, Cursor, Eights, Reach, Srh, offset_bits, reach_of
from csid_hdl.stage.datapath.header import CHAIN, NEXT_HEADER, Header
from csid_hdl.toolkit.logic import add, split
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import wait_in_ram


def walk_eights(pipe: Pipeline, config: Config, arrivals: Arrivals, header: Header) -> tuple[Srh, Reach]:
    """Takes the beats behind the IPv6 header, and gives the SRH and the upper layer, each once its cursor is known."""
    pipe.section("chain")
    return _walk(pipe, config, header, *_take_eights(pipe, arrivals, header))


def walk_again(pipe: Pipeline, config: Config, header: Header, eights: Eights, change: Change) -> tuple[Srh, Reach]:
    """The same for the frame as the early step leaves it. This walk runs as much later as that step takes."""
    pipe.section("chain_again")
    time = pipe.time(change.loads, change.pops)
    wait_in_ram(pipe, eights.value, time)
    eight, valid = pipe.latest(eights.value, time), pipe.reg(eights.valid, at=time - 1, name="eight_valid")
    return _walk(pipe, config, header, eight, valid, change)


def _walk(
    pipe: Pipeline, config: Config, header: Header, eight: Signal, valid: Signal, change: Change | None = None
) -> tuple[Srh, Reach]:
    walk = _Walk(pipe, config, header, eight, valid, change)

    def cursor(length: Signal, known: Value, named_at: Value) -> Cursor:
        offset = pipe.reg((length.shift_left(1) + header.moved(CHAIN)[2:])[: offset_bits(config)], name="offset")
        return Cursor(known, walk.next_header, offset, length, named_at)

    srh_known = pipe.reg(header.chain_started & (walk.stopped | ~walk.before_srh), name="srh_known")
    upper_known = pipe.reg(header.chain_started & (walk.stopped | ~walk.before_srh & ~walk.after_srh), name="known")
    behind_options = in_bytes(cursor(walk.previous, srh_known, C(0)).offset)
    named_at = pipe.reg(Mux(walk.has_options, behind_options, header.moved(NEXT_HEADER)), name="named_at")
    srh = Srh(
        walk.present,
        cursor(walk.start, srh_known, named_at),
        **walk.fields,
        reach=reach_of(pipe, config, header, cursor(walk.behind, srh_known, C(0))),
        eights=Eights(eight, valid, walk.enters_srh, walk.ends_header, change),
    )
    return srh, reach_of(pipe, config, header, cursor(walk.length, upper_known, C(0)))


def _take_eights(pipe: Pipeline, arrivals: Arrivals, header: Header) -> tuple[Signal, Signal]:
    """The eight that ends in this beat, with its first byte in the low bits, and whether there is one."""
    beats, lanes, data = arrivals.beats, arrivals.beats.lanes, arrivals.data
    # A VLAN tag moves all by four bytes. Turned back by as much, each byte of an eight has one lane.
    ends = [(CHAIN - 1 + 4 * tags) % 8 for tags in range(2)]
    history = [pipe.wire(Mux(header.one_tag, data.rotate_right(32), data), name="turned") if lanes == 8 else data]
    while len(history) < 8 // lanes + 1:
        history.append(pipe.previous(history[-1], when=beats.valid))

    def byte(place: int) -> Value:
        offset = CHAIN + place
        even, odd = (history[(CHAIN + 7 + moved) // lanes - (offset + moved) // lanes] for moved in (0, 4))
        lane = slice(8 * (offset % lanes), 8 * (offset % lanes + 1))
        return even[lane] if even is odd else Mux(header.one_tag, odd[lane], even[lane])

    place = beats.index[: 3 - beats.lane_bits]
    at_even, at_odd = ((place == end // lanes) & arrivals.keep[end % lanes] for end in ends)
    in_chain = beats.valid & ~beats.first & pipe.before(header.chain_started)
    valid = pipe.reg(in_chain & Mux(header.one_tag, at_odd, at_even), name="eight_valid")
    return pipe.reg(Cat(map(byte, range(8))), name="eight"), valid


class _Walk:
    """The machine. Each register means something once the walk is past it, and stays until the next frame's walk.

    Members:
        before_srh, after_srh: A header is next that the walk reads, up to the SRH or behind it.
        stopped: A header ended beyond the chain limit.
        next_header, length: What follows the headers so far, and their length by eights.
        start, behind: The length before and behind the routing header.
        has_options, previous: Whether a header comes before the routing header, and the length before that one.
        present, fields: Whether there is an SRH; its Next Header, Hdr Ext Len, Segments Left and Last Entry.
    """

    def __init__(
        self, pipe: Pipeline, config: Config, header: Header, eight: Signal, valid: Signal, change: Change | None
    ) -> None:
        m, time, bits = pipe.m, pipe.time(eight), offset_bits(config) - 1

        def register(name: str, shape: int = 1, *, lasts: bool = True) -> Signal:
            slack = (CHAIN - 1) // config.lanes if lasts else 0
            return pipe.declare(Signal(shape, name=name, reset_less=True), time + 1, slack=slack)

        names = ("hop_by_hop", "options", "routing", "last_options")
        hop_by_hop, options, routing, self.after_srh = expected = [register(name, lasts=False) for name in names]
        self.before_srh = hop_by_hop | options | routing
        excess = register("excess", bits + 1, lasts=False)
        self.stopped = ~excess[-1]
        self.next_header, self.present, self.has_options = (
            register("next_header", 8),
            register("present"),
            register("has"),
        )
        self.length, self.start, self.behind, self.previous = (
            register(name, bits) for name in ("length", "start", "behind", "previous")
        )
        self.fields = {
            name: register(f"srh_{name}", 8) for name in ("next_header", "length", "segments_left", "last_entry")
        }

        named, size, routing_type, segments_left, last_entry, *_ = split(eight)
        left, at_header = Signal(8, reset_less=True), Signal(reset_less=True)
        reads = valid & at_header & ~self.stopped & Cat(expected).any()
        is_srh, total = routing_type == SEGMENT_ROUTING, add(self.length, size, 1)
        self.enters_srh = pipe.declare(Signal(name="enters_srh"), time)
        m.d.comb += self.enters_srh.eq(reads & routing)
        is_last = Mux(at_header, size == 0, left == 1)
        with m.If(valid):
            m.d.sync += [left.eq(Mux(at_header, size, left - 1)), at_header.eq(is_last)]
        with m.If(reads):
            # Another routing header has its length checked, and is then the upper layer.
            m.d.sync += self.next_header.eq(Mux(routing & ~is_srh, ROUTING, named))
            m.d.sync += [self.length.eq(total), excess.eq(add(excess, size, 1)), hop_by_hop.eq(0)]
            m.d.sync += options.eq(hop_by_hop & (named == DESTINATION_OPTIONS))
            m.d.sync += routing.eq((hop_by_hop | options) & (named == ROUTING))
            m.d.sync += self.after_srh.eq((options | routing & is_srh) & (named == DESTINATION_OPTIONS))
            with m.If(self.before_srh):
                m.d.sync += self.behind.eq(total)
            with m.If(hop_by_hop | options):
                m.d.sync += [self.start.eq(total), self.previous.eq(self.length), self.has_options.eq(1)]
        with m.If(self.enters_srh):
            m.d.sync += [
                self.present.eq(is_srh),
                Cat(self.fields.values()).eq(Cat(named, size, segments_left, last_entry)),
            ]
        starts, first = pipe.at(time, header.chain_starts), pipe.at(time, header.next_header)
        with m.If(starts):
            m.d.sync += Cat(expected).eq(Cat(first == each for each in (HOP_BY_HOP, DESTINATION_OPTIONS, ROUTING)))
            m.d.sync += [self.next_header.eq(first), at_header.eq(1), excess.eq(-1 - config.chain_limit // 8)]
            m.d.sync += Cat(self.length, self.start, self.behind, self.present, self.has_options).eq(0)
        self.ends_header = pipe.declare(Signal(name="ends_header"), time)
        m.d.comb += self.ends_header.eq(starts | valid & is_last)
        if change is None:
            return

        # A step is decided within the SRH. After a pop, the walk goes on as if it had never entered that header.
        had_options, follows = Signal(reset_less=True), self.next_header
        with m.If(starts | reads & options):
            m.d.sync += had_options.eq(~starts)
        with m.If(pipe.at(time, change.loads)):
            m.d.sync += self.fields["segments_left"].eq(pipe.at(time, change.segments_left))
        with m.If(pipe.at(time, change.pops)):
            m.d.sync += [hop_by_hop.eq(~self.has_options & (follows == HOP_BY_HOP)), routing.eq(follows == ROUTING)]
            m.d.sync += [options.eq(~had_options & (follows == DESTINATION_OPTIONS)), self.present.eq(0)]
            m.d.sync += self.after_srh.eq(had_options & (follows == DESTINATION_OPTIONS))
            m.d.sync += [self.length.eq(self.start), self.behind.eq(self.start)]
            m.d.sync += excess.eq(self.start - (1 + config.chain_limit // 8))
