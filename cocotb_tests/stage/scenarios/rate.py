"""Line rate and latency, in clocks."""

from ipaddress import IPv6Address, IPv6Network

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios.samples import (
    ENDING,
    HEADERS,
    PLAIN,
    SHIFTING,
    STRANGER,
    frame,
    ipv6,
    longest_wait,
    sample_node,
)
from csid_hdl import Config, Feature
from csid_hdl.config import PUSHING
from csid_model import Behavior, Node, Sid

__all__ = ["beat_on_every_clock", "cut_through", "push_stalls"]

PASS_LATENCY = 40
"""The most clocks that a pass may take, from the last beat that it needs to its first beat out."""
PUSH_LATENCY = 16
ROUTE_LATENCY = 20
"""The lookup after the last step, with its hash. The pipeline has one depth, so frames that take no step wait too."""
FUNCTION_LATENCY = 16
"""What a function table adds to each lookup."""


def _latency(config: Config) -> int:
    """The sum of those for a build."""
    routes = config.has(Feature.ROUTES)
    functions = FUNCTION_LATENCY * bool(config.buckets) * (config.passes + routes)
    return config.passes * PASS_LATENCY + PUSH_LATENCY * config.has(PUSHING) + ROUTE_LATENCY * routes + functions


def beat_on_every_clock(rig: Rig) -> None:
    """With the output ready and no push, the input never stalls: not even behind the frame that waits longest."""
    for number in range(rig.effort):
        rig.load(None if number else sample_node(rig.config), without=PUSHING)
        waits, short = longest_wait(rig.config), [b"\x01", frame(PLAIN, payload=0), frame(SHIFTING, payload=0)]
        frames = [waits, *short * 10 * rig.effort, *[waits] * (rig.effort > 1), *rig.traffic.frames(20 * rig.effort)]
        rig.send(frames)
        outputs = rig.drain()
        assert outputs[-1].last_in - outputs[0].first_in + 1 == sum(map(rig.beats, frames))
        assert rig.bench.counts().stalls == 0


def push_stalls(rig: Rig) -> None:
    """Pushes stall the input by no more than the beats that they add. A build without them never stalls."""
    for number in range(rig.effort):
        if number or not rig.config.has(Feature.PUSH):
            rig.load()
            frames = rig.traffic.frames(30 * rig.effort)
        else:
            segments, behavior = (IPv6Address(STRANGER),) * rig.config.segments, Behavior.END_B6_ENCAPS
            sid = Sid(prefix=IPv6Network(PLAIN), behavior=behavior, segments=segments, source=IPv6Address(1))
            rig.load(Node(sids=(sid,)))
            frames = [frame(PLAIN, entries=1, left=1, payload=n % 67) for n in range(70 * min(rig.effort, 5))]
        rig.send(frames)
        outputs = rig.drain()
        added = sum(max(0, rig.beats(o.frame) - rig.beats(f)) for f, o in zip(frames, outputs, strict=True))
        assert rig.bench.counts().stalls <= added
        # The buffer could hide some stalls, so hold the output to the same sum: it idles only where bytes were cut.
        if not number and rig.config.has(Feature.PUSH):
            sent = sum(rig.beats(output.frame) for output in outputs[1:])
            assert outputs[-1].last_out - outputs[0].last_out <= sent + rig.beats(frames[0])


def cut_through(rig: Rig) -> None:
    """A long frame starts to leave a fixed time after the last header that its SID needs."""
    config = rig.config
    rig.load(sample_node(config))
    entries = min(20, (config.chain_limit - 8) // 16)
    srh_end = HEADERS + 8 + 16 * entries
    cases = [(STRANGER, 2, HEADERS, 0), (PLAIN, 2, srh_end, 0)]
    if config.has(Feature.NEXT):
        cases.append((SHIFTING, 2, HEADERS, 0))
    if config.has(Feature.DECAP):
        # The first beat out may hold inner bytes, which follow the removed headers out of the buffer.
        cases.append((ENDING, 0, srh_end, srh_end))
    for destination, left, needed, removed in cases:
        waited = (needed + removed + config.passes * (HEADERS + 8)) // config.lanes
        limit, waits = waited + _latency(config), set()
        for times in (1, 2)[: rig.effort]:
            rig.send([frame(destination, entries=entries, left=left, payload=times * (limit + 20) * config.lanes)])
            (output,) = rig.drain()
            assert output.first_out < output.last_in
            waits.add(output.first_out - output.first_in)
        assert len(waits) == 1, f"a longer frame for {destination} waited longer"
        assert max(waits) <= limit, f"a frame for {destination} waited too long"
    if rig.effort > 1:
        _other_protocols_wait_less(rig)
        _nothing_waits_for_its_end(rig)


def _other_protocols_wait_less(rig: Rig) -> None:
    """A frame that is not IP needs no more than its EtherType, and leaves sooner by the beats that this saves."""
    lanes = rig.config.lanes
    for tags in range(3):
        stranger, end = ipv6(STRANGER, 59, bytes(40), tags=tags), 14 + 4 * tags
        rig.send([stranger])
        (ip,) = rig.drain()
        rig.send([stranger[: end - 2] + b"\x08\x06" + stranger[end:]])
        (arp,) = rig.drain()
        saved = (end + 39) // lanes - (end - 1) // lanes
        assert arp.first_out - arp.first_in <= ip.first_out - ip.first_in - saved, f"with {tags} tags"


def _nothing_waits_for_its_end(rig: Rig) -> None:
    """However a frame is damaged, it is decided by its start. One that waited for its end could outgrow the buffer."""
    config, v6, v4 = rig.config, frame(PLAIN)[:14], frame(PLAIN)[:12] + b"\x08\x00"
    rig.aim(rig.load(), damage=1, max_length=300)
    starts = [v6 + b"\x45", v6 + b"\x70", v4 + b"\x45", v4 + b"\x44", v4 + b"\x65", bytes(14)]
    clocks = _latency(config) + 20
    length = (config.passes + 1) * (config.chain_limit + 2 * HEADERS) + 2 * clocks * config.lanes
    for start in (*starts, *rig.traffic.frames(10 * rig.effort)):
        rig.send([start + rig.random.randbytes(length)])
        (output,) = rig.drain()
        assert output.first_out < output.last_in, f"the frame that starts with {start.hex()} waited for its end"
