"""`csid check`, on devices that are right in awkward ways, and wrong in each field."""

import json
import random
import re
from pathlib import Path

import pytest

from cli.tests.small_node import NODE
from csid_model import Model, parse_node
from csid_model.icmp import answer
from csid_sim.capture import write_capture
from vectors.cases.frames import Layer, ether, ipv4, ipv6, patched, srh, to

VECTORS = Path(__file__).parents[2] / "vectors"
LIST = ["fcbb:bb00:400::", "fcbb:bb00:300::"]
SHIFT, SHIFTED = to("fcbb:bb00:100:200::"), to("fcbb:bb00:200::", hops=63)
LOAD, LOADED = to("fcbb:bb00:100::", srh(LIST, 2)), to(LIST[1], srh(LIST, 1), 63)
POP = to("fcbb:bb00:100::", srh(LIST, 1))
DECAP = to("fcbb:bb00:e00::", ipv4())
EXPIRED = to("fcbb:bb00:100:200::", hops=1)
BAD_SRH = to("fcbb:bb00:100::", srh(LIST, 9))


def icmp(frame):
    return answer(Model(parse_node(NODE)).process(frame))


@pytest.fixture
def check(csid):
    def check(before, after, *flags):
        Path("node.toml").write_text(NODE)
        write_capture("in", before)
        write_capture("out", after)
        return csid("check", "node.toml", "in", "out", *flags)

    return check


def fields(ran):
    return re.findall(r"^  (\S.*?): expected", ran.out, re.MULTILINE)


@pytest.mark.parametrize("folder", sorted(VECTORS.glob("[ls]*/*/")), ids=lambda path: path.name)
def test_a_right_device_agrees_through_new_macs_reordering_and_other_traffic(csid, folder):
    rng = random.Random(1)
    lines = map(json.loads, (folder / "expected.jsonl").read_text().splitlines())
    frames = [rng.randbytes(12) + bytes.fromhex(line["frame"])[12:] for line in lines if line["action"] == "forward"]
    frames += [rng.randbytes(size) for size in range(1, 11)] + [ether(ipv4(ident=n)) for n in range(10)]
    rng.shuffle(frames)
    write_capture("out", frames)
    ran = csid("check", folder / "node.toml", folder / "in.pcap", "out")
    assert ran.status == 0
    assert re.fullmatch(r"The device and the model agree on \d+ frames. Unrelated: \d+ in, 20 out.\n", ran.out)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([DECAP], [ether(ipv4())]),
        ([DECAP], [ether(ipv4(ttl=63), padding=bytes(14))]),
        ([to("fcbb:bb00:e00::", ipv6("2001:db8::9"))], [to("2001:db8::9", hops=63)]),
        ([to("fcbb:bb00:e00::", ipv4(ttl=1))], []),
        ([SHIFT + b"trailer"], [SHIFTED]),
        ([EXPIRED, BAD_SRH], []),
        ([EXPIRED, BAD_SRH], [icmp(BAD_SRH), icmp(EXPIRED)]),
        ([EXPIRED, BAD_SRH], [EXPIRED, BAD_SRH]),
        ([EXPIRED, SHIFT, LOAD], [SHIFT, LOAD, LOADED, SHIFTED]),
        ([to("2001:db8::9"), EXPIRED], [to("2001:db8::9", hops=63)]),
    ],
)
def test_what_a_router_may_do(check, before, after):
    assert check(before, after).status == 0


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        (SHIFT, to("fcbb:bb00:200::"), ["IPv6 Hop Limit"]),
        (SHIFT, to("fcbb:bb00:200::", hops=62), ["IPv6 Hop Limit"]),
        (SHIFT, SHIFT, ["IPv6 Hop Limit", "IPv6 Destination Address"]),
        (SHIFT, patched(SHIFTED, 17, "01"), ["IPv6 Flow Label"]),
        (SHIFT, patched(SHIFTED, 37, "07"), ["IPv6 Source Address"]),
        (SHIFT, SHIFTED[:-1] + b"!", ["payload"]),
        (SHIFT, patched(SHIFTED, 54, "ff"), ["payload"]),
        (LOAD, to(LIST[1], srh(LIST, 2), 63), ["SRH Segments Left"]),
        (LOAD, patched(LOADED, 77, "01"), ["SRH Segment List[0]"]),
        (POP, to(LIST[0], srh(LIST, 0), 63), ["IPv6 Payload Length", "IPv6 Next Header", "SRH"]),
        (POP, patched(to(LIST[0], hops=63), 19, "34"), ["IPv6 Payload Length"]),
        (DECAP, ether(ipv4(ttl=62)), ["IPv4 TTL", "IPv4 Header Checksum"]),
        (DECAP, patched(ether(ipv4()), 22, "3f"), ["IPv4 TTL"]),
        (DECAP, patched(ether(ipv4()), 12, "86dd"), ["Ethernet EtherType", "IPv4", "payload"]),
        (EXPIRED, to("fcbb:bb00:200::", hops=0), ["action"]),
        (BAD_SRH, patched(icmp(BAD_SRH), 61, "28"), ["icmp"]),
        (SHIFT, icmp(EXPIRED), ["action"]),
        (SHIFT, b"other", ["missing frame"]),
    ],
)
def test_each_departure_is_named(check, before, after, named):
    ran = check([before], [after])
    assert (ran.status, fields(ran)) == (1, named)


def test_one_wrong_and_one_lost_frame_among_their_like(check):
    def stream(address, hops):
        return [to(address, Layer(17, b"samesame" + bytes([n])), hops) for n in range(50)]

    after = stream("fcbb:bb00:200::", 63)
    after[30] = patched(after[30], 43, "01")
    del after[10]
    assert check(stream("fcbb:bb00:100:200::", 64), after).out == (
        "frame 11: fcbb:bb00:100::/48, forward\n"
        "  missing frame: expected it to come out, got nothing\n"
        "frame 31 (out 30): fcbb:bb00:100::/48, forward\n"
        "  IPv6 Destination Address: expected fcbb:bb00:200::, got fcbb:bb00:201::\n"
        "\n"
        "frames  field\n"
        "     1  missing frame\n"
        "     1  IPv6 Destination Address\n"
        "\n"
        "The device departs from the model on 2 of 50 frames. Unrelated: 0 in, 0 out.\n"
    )


def test_a_copy_of_the_input_does_not_hide_the_wrong_output(check):
    assert fields(check([SHIFT], [SHIFT, to("fcbb:bb00:201::", hops=63)])) == ["IPv6 Destination Address"]


def test_fields_can_be_ignored(check):
    tagged = [ether(ipv6("fcbb:bb00:200::", hops=63), "81000064")]
    assert fields(check([SHIFT, DECAP], tagged)) == ["VLAN", "missing frame"]
    assert check([SHIFT, DECAP], tagged, "--ignore", "vlan", "--ignore", "Missing").status == 0


def test_a_check_of_nothing_does_not_pass(check):
    ran = check([SHIFTED], [SHIFTED])
    assert ran.status == 2
    assert "nothing to check" in ran.err
    ran = check([SHIFT], [SHIFT], "--ignore", "")
    assert ran.status == 2
    assert "nothing would be checked" in ran.err


def test_fuzzed_outputs_are_all_accounted_for(check):
    rng, before = random.Random(1), [SHIFT, LOAD, POP, DECAP, EXPIRED, BAD_SRH] * 50
    after = []
    for frame in [SHIFTED, LOADED, ether(ipv4()), icmp(EXPIRED), icmp(BAD_SRH)] * 200:
        at = rng.randrange(1, len(frame))
        after.append(frame[:at] + rng.choice([b"", rng.randbytes(1) + frame[at + 1 :]]))
    ran = check(before, after)
    assert ran.status == 1
    assert " of 300 frames" in ran.out
