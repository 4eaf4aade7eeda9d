"""One SID after another, through the lengths that a random node would seldom meet."""

from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from itertools import combinations, product
from struct import pack

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios.samples import frame, ipv6
from csid_hdl import Feature
from csid_hdl.config.features import has_flavor
from csid_hdl.table.compiler import compile_entry
from csid_hdl.table.writes import entry_writes
from csid_model import Arguments, Behavior, Field, Flavor, InputError, Node, Sid
from csid_model.node.checks import check_sid

__all__ = ["argument_layouts", "csid_lengths", "vsid_lengths"]

CATCH_ALL = Sid(prefix=IPv6Network("::/0"), behavior=Behavior.END)


def _become(rig: Rig, sid: Sid) -> None:
    """Gives `CATCH_ALL` another meaning. Its route stays, which saves the thousands of clocks of a COMMIT."""
    rig.bench.write_all(entry_writes(compile_entry(sid, rig.config), 0))
    rig.slot_maps = [{0: sid}]
    rig.scoreboard.begin_change(Node(sids=(sid,)))
    rig.scoreboard.end_change()
    # At full rate, a byte that the stage failed to wait for may still come in time.
    rig.bench.pace(idle=rig.random.choice((0, 0.7)) if rig.effort > 1 else 0)


def _varied(rig: Rig, sid: Sid, next_block_len: int) -> Sid:
    """A SID with more of its entry in use: adjacencies, PSP and a block swap, each in about half of the cases."""
    config, random = rig.config, rig.random
    sid = replace(sid, psp=config.has(Feature.POP) and random.random() < 0.5)
    if random.random() < 0.5:
        adjacencies = tuple(random.getrandbits(16) for _ in range(config.adjacencies))
        sid = replace(sid, behavior=Behavior.END_X, adjacencies=adjacencies)
    if sid.flavor and config.has(Feature.SWAP) and random.random() < 0.65:
        block = IPv6Network((random.getrandbits(128), next_block_len), strict=False)
        sid = replace(sid, behavior=Behavior.END_XLBS if sid.adjacencies else Behavior.END_LBS, next_block=block)
    return sid


def _layout(rig: Rig) -> Arguments:
    """Every field in use, each as likely as the next to be long, and together anywhere in the address."""
    random, count = rig.random, rig.config.fields
    omits = random.random() < 0.5
    lengths, spare = [], 128 - count * (1 + omits)
    for _ in range(count):
        lengths.append(1 + min(spare, random.choice((0, 31, random.randrange(4), random.randrange(32)))))
        spare -= lengths[-1] - 1
    random.shuffle(lengths)
    steering = random.randrange(3 * count)
    fields = tuple(Field(f"f{n}", length, "adjacency" if n == steering else None) for n, length in enumerate(lengths))
    layout = Arguments(fields=fields, csid_bits=8 * random.randint(0, spare // 8))
    return replace(layout, method="bitmap", bitmap=random.choice(("msb", "lsb"))) if omits else layout


def argument_layouts(rig: Rig) -> None:
    """Each field is read from every place in the address, and many flows are spread over the adjacencies."""
    config, random = rig.config, rig.random
    rig.load(Node(sids=(CATCH_ALL,)))
    for _ in range(2 * rig.effort**2):
        adjacencies = tuple(random.getrandbits(16) for _ in range(random.randint(1, config.adjacencies)))
        arguments = _layout(rig) if config.has(Feature.ARGUMENTS) else None
        _become(rig, replace(CATCH_ALL, behavior=Behavior.END_X, adjacencies=adjacencies, arguments=arguments))
        rig.send([frame(IPv6Address(random.getrandbits(128)), entries=1, left=1, payload=0) for _ in range(16)])
        rig.drain()
    for number in range(config.fields) if config.has(Feature.ARGUMENTS) and rig.effort > 1 else ():
        _steer_by_one_bit(rig, number)


def _steer_by_one_bit(rig: Rig, number: int) -> None:
    """Any one high bit of field `number` puts it beyond the adjacencies, though its low bits name one."""
    fields = (*(Field(f"f{n}", 1) for n in range(number)), Field("choice", 32, "adjacency"))
    sid = replace(CATCH_ALL, behavior=Behavior.END_X, adjacencies=tuple(range(rig.config.adjacencies)))
    _become(rig, replace(sid, arguments=Arguments(fields=fields)))
    addresses = (IPv6Address((1 << bit | 1) << 96 - number) for bit in range(32))
    rig.send([frame(address, entries=1, left=1, payload=0) for address in addresses])
    rig.drain()


def _compressed(rig: Rig) -> Sid:
    """Any C-SID flavor of the build. Each length of block, next block and index is about as likely as the next."""
    config, random = rig.config, rig.random
    flavors = [flavor for flavor in Flavor if flavor is not Flavor.VSID and has_flavor(config.features, flavor)]
    if not flavors:
        return CATCH_ALL
    flavor = random.choice(flavors)
    while True:
        size = 8 * random.randint(1, 16) if flavor is Flavor.NEXT else random.choice((16, 32))
        block, size = config.usid_format or (8 * random.randrange(16), size)
        index = random.randint(2, 128) if flavor in (Flavor.REPLACE_DRAFT, Flavor.NEXT_AND_REPLACE) else None
        sid = replace(CATCH_ALL, flavor=flavor, block_len=block, csid_len=size, index_len=index)
        sid = _varied(rig, sid, block if flavor is Flavor.NEXT_AND_REPLACE else 8 * random.randrange(16))
        with suppress(InputError):
            check_sid(sid)
            return sid


def _indexed_at(rig: Rig, position: int) -> Sid:
    """A SID whose index has `position` bits behind it."""
    block = 8 * rig.random.randint(0, (109 - position) // 8)
    index = 112 - block - position
    return replace(CATCH_ALL, flavor=Flavor.REPLACE_DRAFT, block_len=block, csid_len=16, index_len=index)


def csid_lengths(rig: Rig) -> None:
    """Shifts, loads and block swaps work wherever the block ends and the index lies."""
    rig.load(Node(sids=(CATCH_ALL,)))
    count = rig.effort**2
    sids = [_compressed(rig) for _ in range(count + 1)]
    if rig.config.has(Feature.REPLACE_DRAFT):
        sids += [_indexed_at(rig, position) for position in rig.random.sample(range(110), min(count, 110))]
    for sid in sids:
        _become(rig, sid)
        rig.aim(rig.scoreboard.node, damage=0.2, max_length=300)
        rig.run(24 if rig.effort > 1 else 4)
    if rig.effort > 1 and rig.config.has(Feature.NEXT) and not rig.config.usid_format:
        _shift_in_every_format(rig)
        _shift_by_one_bit(rig)


def _shift_in_every_format(rig: Rig) -> None:
    """Every bit of the argument moves, as zero and as one."""
    for block, end in combinations(range(0, 128, 8), 2):
        _become(rig, replace(CATCH_ALL, flavor=Flavor.NEXT, block_len=block, csid_len=end - block))
        address = IPv6Address(rig.random.getrandbits(128))
        rig.send([frame(each, payload=0) for each in (address, IPv6Address(~int(address) % 2**128))])
        rig.drain()


def _shift_by_one_bit(rig: Rig) -> None:
    """Any one bit makes an argument that is shifted, or that a longer block has no room for."""
    sid = replace(CATCH_ALL, flavor=Flavor.NEXT, block_len=0, csid_len=8)
    swapping = replace(sid, behavior=Behavior.END_LBS, next_block=IPv6Network("fd00::/120"))
    for each in (sid, swapping) if rig.config.has(Feature.SWAP) else (sid,):
        _become(rig, each)
        rig.send([frame(IPv6Address(1 << bit), payload=rig.random.randrange(64)) for bit in [*range(120)] * 2])
        rig.drain()


def _listing(rig: Rig, size: int, count: int, left: int, *, overfull: bool) -> bytes:
    """An SRH of `count` random elements of `size` bytes, in the least room that holds them or in 8 bytes less."""
    random, units = rig.random, -(-count * size // 8) - overfull
    srh = pack("!5B3x", 59, units, 4, left, count - 1) + random.randbytes(8 * units + random.choice((0, 12)))
    return ipv6(IPv6Address(random.getrandbits(128)), 43, srh, tags=random.randrange(3))


def vsid_lengths(rig: Rig) -> None:
    """Each size and number of vSIDs loads from every lane, and a list that is one byte too long is refused.

    Without the feature, the elements are whole addresses.
    """
    config, random = rig.config, rig.random
    rig.load(Node(sids=(CATCH_ALL,)))
    sizes = [16] if not config.has(Feature.VSID) else [4] if config.profile_32 else range(1, 17)
    shapes = [(size, nsids) for size in sizes for nsids in range(1, 16 // size + 1)]
    for size, nsids in shapes * (rig.effort // 2) or [random.choice(shapes)]:
        sid = replace(CATCH_ALL, flavor=Flavor.VSID, block_len=128 - 8 * size, nsids=nsids)
        _become(rig, _varied(rig, sid if config.has(Feature.VSID) else CATCH_ALL, 128 - 8 * size))
        cases = product(range(nsids, nsids + 8), [(0, False), (1, False), (0, True)])
        rig.send([_listing(rig, size, left + more, left, overfull=overfull) for left, (more, overfull) in cases])
        rig.drain()
