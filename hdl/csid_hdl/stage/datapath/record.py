"""The record that travels beside a frame: the ruling on it, and the edits that carry it out."""

from amaranth import C, Cat, Mux, Value
from amaranth.lib import data

from csid_hdl.codes import ETHERNET, IPV4
from csid_hdl.config import CUTTING, PUSHING, Config, Feature, bits_for
from csid_hdl.ports import input_layout
from csid_hdl.registers import Outcome
from csid_hdl.stage.datapath.arguments import Arguments
from csid_hdl.stage.datapath.beats import in_bytes
from csid_hdl.stage.datapath.chain import offset_bits
from csid_hdl.stage.datapath.decide import Decision, Findings
from csid_hdl.stage.datapath.header import CHAIN, DESTINATION, IP
from csid_hdl.stage.datapath.release import Release
from csid_hdl.stage.datapath.tunnel import tunnel_layout
from csid_hdl.toolkit.logic import add, complement, first_of, gate, pack
from csid_hdl.toolkit.pipeline import Pipeline

Members = dict[str, Value]


def ruling_layout(config: Config) -> data.StructLayout:
    """The verdict in few bits, and what the stages after this pass are to do."""
    fields, pushes, passes = config.fields * config.has(Feature.ARGUMENTS), config.has(PUSHING), config.passes > 1
    push = {"words": bits_for(config.template_bytes // 4), "template": bits_for(config.templates), "tags": 2}
    push |= {"outer": 1, "flow": 28, "length": 16}
    routes, lists = config.has(Feature.ROUTES), config.has(Feature.LISTS)
    return data.StructLayout(
        {
            "outcome": 4,
            "slot": bits_for(config.sids),
            "first_slot": bits_for(config.sids) * passes,
            "again": int(passes),  # A step was made, and a pass is left.
            "stepped": int(routes),  # A step was made that a route may follow.
            "routed": int(routes),
            "route_only": int(routes),  # No SID or policy came before the route.
            "route": bits_for(config.sids) * routes,
            "listed": int(lists),
            "list": bits_for(config.lists) * lists,
            "list_set": bits_for(config.list_sets),
            "lenient": int(passes and config.has(Feature.TRIMMED)),  # The pass will not mark the frame truncated.
            "has_table": 1,
            "has_adjacency": 1,
            "value": 32,  # The table, the adjacency, the pointer or the MTU.
            "present": fields,
            "arguments": 32 * fields,
            "push": data.StructLayout(push if pushes else {}),
        }
    )


def ruled_layout(config: Config) -> data.StructLayout:
    """A beat behind a pass."""
    return data.StructLayout({**input_layout(config).members, "ruling": ruling_layout(config), "truncated": 1})


def record_layout(config: Config) -> data.StructLayout:
    """A frame's ruling, a flag for each edit, and what the edits write."""
    offset, cuts = offset_bits(config), config.has(CUTTING)
    renames = int(config.steps_early and config.has(Feature.POP))
    return data.StructLayout(
        {
            "ruling": ruling_layout(config),
            "tags": 2,
            "steps": 1,  # Write `address` and `hop_limit`.
            "routes": int(config.has(Feature.ROUTES)),  # Write `hop_limit`.
            "steps_ipv4": int(config.has(Feature.POLICY)),  # Write `hop_limit`, and `length` as the checksum.
            "pops": int(config.has(Feature.POP)),  # Write `length`.
            "retypes": int(config.has(Feature.DECAP)),  # Write the EtherType.
            "renames_fixed": renames,  # Write the Next Header of the fixed header, or of the Hop-by-Hop header.
            "renames_options": renames,
            "pokes": 1,  # Write `poke` to byte `poke_at`: Segments Left, or a Next Header.
            "cuts": int(cuts),  # Remove the bytes from `cut_from`, which counts by twos, up to header `cut_to`.
            "hop_limit": 8,
            "length": 16 * config.has(Feature.POP | Feature.POLICY),
            "to_options": renames,  # That Next Header is Destination Options, and not Hop-by-Hop.
            "to_ipv4": int(config.has(Feature.DECAP)),
            "cut_from": (offset + 1) * cuts,
            "cut_to": offset * cuts,
            "tunnel": tunnel_layout(config),
            # What the editor needs last comes last: see `QueuedRecords`.
            "poke_at": offset + 2,
            "poke": 8,
            "address": 128,
        }
    )


def head_of(record: data.View) -> Value:
    """All of a record but its address, which is the last member."""
    return record.as_value()[: -len(record.address)]


def members(struct: data.View) -> Members:
    return {name: struct[name] for name, _ in struct.shape()}


def overruled(earlier: data.View, own: data.View, matched: Value) -> Value:
    """The ruling after a further lookup, which stands if it `matched`. A route adds to what the step has found."""
    by_step = matched & ~own.route_only.any()
    dropped = matched & (own.outcome == Outcome.ROUTE_DROP) & own.route_only.any()
    chosen = {name: Mux(matched, own[name], earlier[name]) for name in members(own)}
    chosen |= {name: Mux(by_step, own[name], earlier[name]) for name in ("slot", "arguments")}
    chosen |= {"present": gate(~dropped, Mux(by_step, own.present, earlier.present)), "route_only": earlier.route_only}
    # A frame that is marked truncated names the first pass that needed it whole.
    first_slot = Mux(matched & earlier.lenient.any() & ~own.lenient.any(), own.slot, earlier.first_slot)
    further = {name: gate(matched, own[name]) for name in ("again", "stepped")}
    return pack(own.shape(), **chosen | further | {"first_slot": first_slot})


def make_record(
    pipe: Pipeline,
    config: Config,
    number: int,
    found: Findings,
    decision: Decision,
    release: Release,
    stepped: Value,
    *,
    address: Value,
    target: Value,
    arguments: Arguments | None,
) -> data.View:
    """Takes all results of pass `number`, and gives the record, which is right on the beat that decides its frame.

    `stepped` says that an earlier pass has made a step.
    """
    pipe.section("record")
    header, entry, srh, step = found.header, found.entry, found.srh, found.step
    forwards, is_local = decision.forwards, decision.is_local
    if config.steps_early:
        address = Mux(forwards & ~entry.route, address, header.destination)
    address = pipe.latch(address, release.decides, name="address")
    steps, unwraps = forwards & ~decision.at_end & ~entry.route, forwards & decision.at_end
    # Only End and End.LBS leave it open where the packet goes.
    aimless = ~entry.has_table & ~entry.has_adjacency & ~entry.policy & ~pipe.reg(entry.push.any(), name="pushes")
    pops = steps & step.pops | is_local & entry.usp & srh.present
    is_ethernet = pipe.reg(found.upper.end.next_header == ETHERNET) if config.has(Feature.DECAP_L2) else C(0)

    value = Mux(entry.list_table, address[:32], target)
    tunnel = found.tunnel
    owes = tunnel.owes | decision.at_end & tunnel.owes_at_end
    # The adjacency of a SID that pushes is that of its first segment, and of no use to USD.
    has_adjacency = entry.has_adjacency & ~(entry.outer & decision.at_end)
    ruling = pack(
        ruling_layout(config),
        outcome=decision.outcome,
        slot=found.slot,
        first_slot=found.slot,
        again=steps & (entry.again > number),
        stepped=steps & aimless,
        routed=steps & entry.outer & has_adjacency | entry.route,
        route_only=entry.route,
        route=Mux(entry.route, found.slot, entry.first_route),
        listed=entry.listed,
        list=tunnel.place,
        list_set=entry.list_set,
        lenient=entry.trimmed & ~owes,
        has_table=entry.has_table,
        has_adjacency=has_adjacency,
        value=Cat(Mux(forwards, value[:16], _pointer(pipe, config, found, decision)), value[16:]),
        **_reported(pipe, found, decision, address, arguments),
        push=pack(
            ruling_layout(config)["push"].shape,
            words=gate(steps, entry.push),
            template=entry.template,
            tags=header.tags,
            outer=steps & entry.outer,
            flow=tunnel.flow,
            length=decision.outer_length,
        ),
    )
    record = pack(
        record_layout(config),
        ruling=ruling,
        tags=header.tags,
        steps=steps & ~header.is_ipv4,
        routes=forwards & entry.route & ~stepped,
        steps_ipv4=steps & header.is_ipv4,
        pops=pops,
        retypes=unwraps & ~is_ethernet,
        pokes=steps & ~step.shifts | pops,
        cuts=unwraps | pops,
        **dict.fromkeys(("renames_fixed", "renames_options", "to_options"), C(0)),
        address=address,
        tunnel=pack(
            tunnel_layout(config),
            remarks=unwraps & tunnel.remarks,
            marks=tunnel.marks,
            trimmed=entry.trimmed,
            owes=owes,
            owed=found.upper.end.offset,
        ),
        **operands(pipe, config, found, decision, is_ethernet),
    )
    return record_layout(config)(record)


def operands(pipe: Pipeline, config: Config, found: Findings, decision: Decision, is_ethernet: Value) -> Members:
    """What each edit would write, and where. That is known before the outcome says which edits are made."""
    header, srh, step, upper = found.header, found.srh, found.step, found.upper.end
    length = pipe.reg((header.payload_length + complement(srh.length).shift_left(3))[:16])
    if config.has(Feature.POLICY):
        # RFC 1141: the TTL is the high byte of its word, and the carry goes around.
        wraps = pipe.reg(header.ipv4_checksum >= 0xFEFF)
        checksum = pipe.reg(add(header.ipv4_checksum, C(0x100), wraps)[:16])
        length = pipe.reg(Mux(header.is_ipv4, checksum, length))

    # Where the SRH goes, the header before it takes its Next Header. Where it stays, it gets its new Segments Left.
    renames = step.pops | decision.at_end if config.has(Feature.POP) else C(0)
    second_quad = pipe.reg((srh.start.offset + 1)[: len(srh.start.offset)])
    poke = Mux(renames, srh.next_header, step.segments_left)
    poke_at = Mux(renames, srh.start.named_at, in_bytes(second_quad, less=1))

    if config.has(Feature.POP):
        poke, poke_at = pipe.reg(poke, name="poke"), pipe.reg(poke_at, name="poke_at")

    unwraps = decision.at_end & decision.decapsulates
    outer_at = pipe.reg(gate(~is_ethernet, header.moved(IP)))
    cut_from = pipe.reg(Mux(unwraps, outer_at, in_bytes(srh.start.offset))[1:])
    cut_to = pipe.reg(Mux(unwraps, upper.offset, srh.reach.end.offset))
    return {
        "hop_limit": pipe.reg((header.hop_limit - 1)[:8], name="hop_limit"),
        "to_ipv4": pipe.reg(upper.next_header == IPV4, name="to_ipv4"),
        "length": length,
        "poke": poke,
        "poke_at": poke_at,
        "cut_from": cut_from,
        "cut_to": cut_to,
    }


def _pointer(pipe: Pipeline, config: Config, found: Findings, decision: Decision) -> Value:
    """What a Parameter Problem points at: the upper layer, Segments Left, or with no SRH the address.

    Packet Too Big has its MTU in the same place.
    """
    eights = pipe.reg(Mux(decision.at_end, found.upper.end.length, found.srh.start.length) + (CHAIN - IP) // 8)
    pointer = first_of(
        (decision.at_end, Cat(C(0, 3), eights)), (found.srh.present, Cat(C(3, 3), eights)), otherwise=DESTINATION - IP
    )
    if not config.has(Feature.MTU):
        return pointer
    return pipe.reg(Mux(decision.outcome == Outcome.TOO_BIG, found.tunnel.mtu, pipe.reg(pointer)), name="pointer")


def _reported(
    pipe: Pipeline, found: Findings, decision: Decision, address: Value, arguments: Arguments | None
) -> Members:
    """Fields are reported on `forward` and `local`; Arg.FE2 on `forward` only."""
    if arguments is None:
        return {"present": C(0), "arguments": C(0)}
    outcome, is_fe2 = decision.outcome, found.entry.fe2
    reports = pipe.reg((outcome == Outcome.FORWARD) | outcome.matches(Outcome.LOCAL, Outcome.SLOW_PATH) & ~is_fe2)
    in_list = pipe.reg(is_fe2 & found.srh.present & ~found.step.at_start)
    first, *others = arguments.values
    return {"present": gate(reports, arguments.present), "arguments": Cat(Mux(in_list, address[16:32], first), *others)}
