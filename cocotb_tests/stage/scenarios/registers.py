"""The register map: what reads back, what is refused, and counters that are read while they count."""

from ipaddress import IPv6Network

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios.samples import PLAIN, frame, ipv6, sample_node
from csid_hdl import Config, Feature
from csid_hdl import registers as reg
from csid_hdl.config import PUSHING, bits_for
from csid_hdl.table.entry import FIELDS, stored_bits, stored_words
from csid_hdl.table.lists import EDITING_WORD, LIVE_WORD, enabled_words, weight_words
from csid_model import Arguments, Behavior, Field, Model, Node, Sid

__all__ = [
    "cleared_counters",
    "counters_under_traffic",
    "out_of_range",
    "read_back",
    "tallies",
    "unmapped_registers",
    "windows_read_back",
]

ALL_BITS = 0xFFFF_FFFF


def _present(config: Config) -> list[reg.Register]:
    optional = {reg.FUNCTION: config.buckets, reg.TALLY: config.has(Feature.ARGUMENTS)}
    optional |= {reg.TEMPLATE: config.has(PUSHING), reg.STEP_COUNTERS: config.has(Feature.ROUTES)}
    optional |= {reg.HASH_SEED: config.has(Feature.HASH_SEED)}
    lists = (reg.LIST, reg.LIST_COUNTERS, reg.LIST_SIZES, reg.LIST_SET, reg.BUCKETS)
    optional |= dict.fromkeys(lists, config.list_sets)
    return [register for register in reg.REGISTERS if optional.get(register, True)]


def read_back(rig: Rig) -> None:
    """The identity is the build's, and whatever is written reads back."""
    config, bench, random = rig.config, rig.bench, rig.random
    rig.load()
    assert rig.read(reg.IDENTITY) == reg.identity(config)
    readable = {each.at(word) for each in _present(config) if each.access == "rw" for word in range(each.words)}
    for address, value in rig.table.writes[: None if rig.effort > 1 else 40]:
        if address == reg.SELECT.address:
            rig.select(value)
        if address == reg.LIST_SET.at(EDITING_WORD):
            assert bench.read(address) == 0, "a set is still marked as being edited"
        elif address in readable:
            assert bench.read(address) == value, f"register {address:#05x}"

    stored = sum(FIELDS[name].put(mask) for name, mask in stored_bits(config).items())
    slots = random.sample(range(config.sids), min(config.sids, 1 + rig.effort))
    entries = {slot: random.getrandbits(32 * reg.DRAFT.words) & stored for slot in slots}
    # Every bit is read as zero, and as one.
    entries[slots[1]] = entries[slots[0]] ^ stored
    for slot, entry in entries.items():
        bench.write_all((reg.DRAFT.at(word), entry >> 32 * word & 0xFFFF_FFFF) for word in range(reg.DRAFT.words))
        bench.write(reg.STORE.address, slot)
    for slot, entry in entries.items():
        rig.select(slot)
        assert rig.read(reg.ENTRY) == entry
    # Lookups share the RAM's port with the host, so read while they go on. What they now find is nonsense.
    for slot in slots[:2] * 10 * (rig.effort - 1):
        rig.select(slot)
        words = reg.ENTRY.split(entries[slot])
        bench.send([frame(PLAIN, payload=random.randrange(16)) for _ in range(6 * config.lanes)])
        assert all(bench.read(reg.ENTRY.at(word)) == words[word] for word in stored_words(config))
    for value in (0x55555, 0x2AAAA):
        rig.select(value)
        assert rig.read(reg.SELECT) == value


def _windows(config: Config) -> dict[reg.Register, tuple[int, dict[int, int]]]:
    """For each register that stores what is written: the values that SELECT may have, and the bits of each word."""
    slots, routes = config.sids - 1, config.has(Feature.ROUTES)
    groups = min(config.rows, 128) - 1
    grouped = {"grouped": 1, "offset": 15, "group": groups} if config.buckets else {}
    target = reg.ROUTE.split(reg.ROUTE.pack(slot=slots, live=1, **grouped))[9]
    function = reg.FUNCTION.pack(slot=slots, tag=255, group=groups, live=1) if config.buckets else 0
    head = {"push": config.template_bytes // 4, "template": config.templates}
    head |= {"has_adjacency": 2, "spread": config.adjacencies} if routes else {}
    listed = reg.LIST.pack(**{name: (1 << bits_for(count)) - 1 for name, count in head.items()})
    if routes:
        listed |= reg.LIST.pack(first_route=slots, targets=(1 << 16 * config.adjacencies) - 1)
    shares = dict.fromkeys(range(reg.LIST_SET.words), 0) | dict.fromkeys(weight_words(config), ALL_BITS)
    shares |= dict.fromkeys(enabled_words(config), (1 << min(config.lists, 32)) - 1)
    windows = {
        reg.HASH_SEED: (1, {0: ALL_BITS}),
        reg.LOCAL_PROTOCOLS: (1, dict.fromkeys(range(reg.LOCAL_PROTOCOLS.words), 0xFFFF)),
        reg.ROUTE: (config.rows, dict.fromkeys(range(11), ALL_BITS) | {9: target}),
        reg.FUNCTION: (config.buckets, dict.fromkeys(range(reg.FUNCTION.words), function)),
        reg.TEMPLATE: (config.templates * config.template_bytes // 64, dict.fromkeys(range(16), ALL_BITS)),
        reg.LIST: (config.list_sets * config.lists, dict(enumerate(reg.LIST.split(listed)))),
        reg.LIST_SET: (config.list_sets, shares | {LIVE_WORD: 1, EDITING_WORD: ALL_BITS}),
    }
    return {register: window for register, window in windows.items() if register in _present(config)}


def windows_read_back(rig: Rig) -> None:
    """Each bit of a table reads back as zero and as one, from a place of its own. A bit that it lacks is refused."""
    bench, random = rig.bench, rig.random
    for register, (count, masks) in _windows(rig.config).items():
        places = sorted({0, *(1 << bit for bit in range(bits_for(count))), count - 1} - {count})
        stored, lacking = [word for word in masks if masks[word]], [word for word in masks if not masks[word]]
        if rig.effort == 1:
            places, stored, lacking = places[-1:], stored[-1:], lacking[-1:]
        values = {(place, word): random.getrandbits(32) for place in places for word in stored}
        for flip in (0, ALL_BITS):
            for (place, word), value in values.items():
                bench.write_all([(reg.SELECT.address, place), (register.at(word), (value ^ flip) & masks[word])])
            for place in places:
                rig.select(place)
                for word in stored:
                    assert bench.read(register.at(word)) == (values[place, word] ^ flip) & masks[word], register.name
        for word in lacking:
            assert rig.refuses(register.at(word), 1 << random.randrange(32)), f"{register.name}, word {word}"
            assert bench.read(register.at(word)) == 0
        for word in (*stored, *lacking[:1]) if rig.effort > 1 else ():
            assert all(rig.refuses(register.at(word), 1 << bit) for bit in range(32) if not masks[word] >> bit & 1)


def unmapped_registers(rig: Rig) -> None:
    """An address outside the map, the wrong direction or a partial write is refused, and changes nothing."""
    rig.load()
    access = {each.at(word): each.access for each in _present(rig.config) for word in range(each.words)}
    addresses = range(0, 1 << reg.ADDRESS_BITS, 4)
    rig.select(0)
    assert rig.refuses(reg.STORE.address) and rig.read(reg.REFUSED) == 0
    rig.send(rig.traffic.frames(20))
    for address in addresses if rig.effort > 1 else [0x000, 0x02C, 0x030, 0xFFC, *rig.random.sample(addresses, 20)]:
        assert rig.refuses(address) == ("r" not in access.get(address, "")), f"reading {address:#05x}"
        if "w" not in access.get(address, ""):
            assert rig.refuses(address, rig.random.choice((0, 1, 0xFFFF_FFFF))), f"writing {address:#05x}"
    for strobe in (0b0001, 0b0111, 0b1110, 0b1011, 0b1101) if rig.effort > 1 else (0b0001, 0b0111, 0b1110):
        assert rig.refuses(reg.COMMIT.address, 0, strobe)
    rig.select(0)
    assert rig.read(reg.REFUSED) == 1
    rig.bench.write(reg.REFUSED.address, 0)
    assert rig.read(reg.REFUSED) == 0
    rig.assert_healthy()
    rig.check_counters()


def out_of_range(rig: Rig) -> None:
    """A slot, row, page or count that the build lacks is refused, and never taken for a smaller one."""
    config = rig.config
    rig.load()
    rig.run(10)

    def beyond(limit: int, bits: int) -> list[int]:
        values = [limit, *(1 << bit for bit in range(limit.bit_length(), bits))]
        return values if rig.effort > 1 else [values[0], values[-1]]

    limits = {reg.STORE: config.sids, reg.COMMIT: config.rows + 1, reg.SELECT: 1 << 19, reg.LOCAL_PROTOCOLS: 1 << 16}
    for register, limit in limits.items():
        for value in beyond(limit, 32):
            assert rig.refuses(register.address, value), f"{register.name} took {value:#x}"
    tallies = beyond(256 * config.tallies, 16) if config.has(Feature.ARGUMENTS) else [0]
    for value in (
        *beyond(config.sids, 16),
        *(reg.CLEAR.pack(tally=1, number=n) for n in tallies),
        *beyond(1 << 18, 32),
    ):
        assert rig.refuses(reg.CLEAR.address, value), f"CLEAR took {value:#x}"

    windows = {reg.ENTRY: config.sids, reg.COUNTERS: config.sids, reg.ROUTE: config.rows, reg.FUNCTION: config.buckets}
    windows |= {reg.TEMPLATE: config.templates * config.template_bytes // 64, reg.TALLY: config.passes << 16}
    windows |= {reg.STEP_COUNTERS: config.sids, reg.LIST_SET: config.list_sets}
    windows |= dict.fromkeys((reg.LIST, reg.LIST_COUNTERS), config.list_sets * config.lists)
    for register in filter(_present(config).__contains__, windows):
        gap = beyond(256 * config.tallies, 16) if register is reg.TALLY and config.tallies < 256 else []
        for value in filter((1 << 19).__gt__, beyond(windows[register], 19) + gap):
            rig.select(value)
            assert rig.refuses(register.address), f"{register.name} showed {value:#x}"
            assert rig.refuses(register.address, 0), f"{register.name} took a write at {value:#x}"

    rig.assert_healthy()
    rig.check_counters()


def counters_under_traffic(rig: Rig) -> None:
    """A SID's packets and bytes are one snapshot, and reading them loses no count."""
    rig.load(sample_node(rig.config))
    same, readings = frame(PLAIN, entries=1, left=1, payload=3), []
    for _ in range(3 * rig.effort):
        rig.send([same] * (1 + 100 * rig.config.passes // rig.beats(same)))
        readings.append(rig.sid_counters(0))
        rig.collect()
    assert len(set(readings)) > 1, "the counters stood still"
    for packets, octets in readings:
        assert (octets - packets * (len(same) - 14)) % (1 << rig.config.counter_bits) == 0

    rig.drain()
    rig.bench.pace(stall=1)
    rig.send([b"\x01"] * 5)
    rig.bench.clock(20)
    left = rig.scoreboard.checked
    assert rig.read(reg.FLIGHT) == reg.FLIGHT.pack(entered=(left + 5) % 65536, left=left % 65536)
    rig.pace("full rate")
    rig.drain()
    rig.check_counters()
    for count in (10_922, 10_923, 21_845) if rig.effort > 2 else ():
        rig.bench.send([b"\x01"] * count)
        rig.bench.begin_drain()
        rig.bench.end_drain()
        total = rig.bench.counts().frames_out
        assert rig.read(reg.FLIGHT) == reg.FLIGHT.pack(entered=total, left=total)


def _clear(rig: Rig, **fields: int) -> None:
    rig.bench.write(reg.CLEAR.address, reg.CLEAR.pack(**fields))
    assert any(not rig.bench.read(reg.STATUS.address) for _ in range(1000)), "CLEAR never ended"


def tallies(rig: Rig) -> None:
    """Every tally counts each value of its field by itself, and CLEAR zeroes one such count."""
    if not rig.config.has(Feature.ARGUMENTS):
        assert rig.refuses(reg.TALLY.address)
        return
    arguments = Arguments(fields=(Field("color", 8, "count"),))
    prefixes = [IPv6Network((number << 8, 120)) for number in range(min(rig.config.tallies, 4))]
    rig.load(Node(sids=tuple(Sid(prefix=each, behavior=Behavior.END, arguments=arguments) for each in prefixes)))
    keys = [(rig.random.randrange(len(prefixes)), rig.random.getrandbits(8)) for _ in range(4 * rig.effort)]
    # One value runs far ahead, so that the upper bits of a count are used.
    chosen = rig.random.choices(keys, k=20 * rig.effort) + keys[:1] * 50 * (rig.effort - 1)
    rig.send([frame(prefixes[tally][value], entries=1, left=1, payload=0) for tally, value in chosen])
    rig.drain()
    rig.check_counters()
    for tally, value in keys[: rig.effort]:
        _clear(rig, tally=1, number=tally << 8 | value)
        rig.scoreboard.tallies[prefixes[tally], value] = 0
    rig.check_counters()
    for number in range(rig.config.fields) if rig.effort > 1 else ():
        _tally_field(rig, number)


def _tally_field(rig: Rig, number: int) -> None:
    """Any of a SID's fields may be the counted one, and a frame that leaves it out adds to no tally."""
    fields = [Field(f"f{n}", 8, "count") if n == number else Field(f"f{n}", 4) for n in range(rig.config.fields)]
    arguments, prefix = Arguments(method="bitmap", fields=tuple(fields)), IPv6Network("fd00::/32")
    rig.load(Node(sids=(Sid(prefix=prefix, behavior=Behavior.END, arguments=arguments),)))
    rig.send([ipv6(prefix[rig.random.getrandbits(96)], 58, b"") for _ in range(6 * rig.effort)])
    rig.drain()
    rig.check_counters()


def cleared_counters(rig: Rig) -> None:
    """CLEAR zeroes one slot's counters and no other's, while frames are being counted."""
    node = rig.load()
    model = Model(node, rig.config.chain_limit)
    for _ in range(rig.effort):
        rig.aim(node, damage=0)
        rig.run(30)
        prefixes = rig.prefixes()
        prefix = max(prefixes, key=rig.scoreboard.packets.__getitem__)
        others = [f for f in rig.traffic.frames(20) if all(step.sid != prefix for step in model.steps(f))]
        rig.send(others)
        for slot in (slot for slot, each in enumerate(prefixes) if each == prefix):
            _clear(rig, number=slot)
        del rig.scoreboard.packets[prefix], rig.scoreboard.octets[prefix]
        rig.drain()
        rig.check_sid_counters(rig.table.slots)
    if rig.effort > 1:
        _clear_in_a_crowd(rig)


def _clear_in_a_crowd(rig: Rig) -> None:
    """Another SID's counts come as fast as they can, so that some CLEAR wants the RAM on the same clock as one."""
    tallied = rig.config.has(Feature.ARGUMENTS) and rig.config.tallies > 1
    arguments = Arguments(fields=(Field("color", 8, "count"),)) if tallied else None
    cleared, busy = prefixes = [IPv6Network((number << 8, 120)) for number in range(2)]
    rig.load(Node(sids=tuple(Sid(prefix=each, behavior=Behavior.END, arguments=arguments) for each in prefixes)))
    crowd = ipv6(busy[0], 58, b"")
    for delay in range(8 * rig.effort):
        rig.send([ipv6(cleared[1], 58, b"")])
        rig.drain()
        rig.send([crowd] * (2 + 150 // rig.beats(crowd)))
        rig.bench.clock(50 + delay)
        _clear(rig, number=0)
        del rig.scoreboard.packets[cleared], rig.scoreboard.octets[cleared]
        if tallied:
            _clear(rig, tally=1, number=1)
            rig.scoreboard.tallies[cleared, 1] = 0
        rig.drain()
        rig.check_counters()
