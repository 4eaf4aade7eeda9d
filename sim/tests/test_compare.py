"""Differences are found in every byte, and named as the RFCs name the field."""

import random
from pathlib import Path

import pytest

from csid_model import Action, Icmp, Verdict
from csid_sim.capture import read_capture
from csid_sim.compare import first_difference, frame_differences
from vectors.cases.frames import L2, ether, ipv4, ipv6, mpls, options, patched, srh, to

VECTORS = Path(__file__).parents[2] / "vectors"
FRAME = ether(ipv6("fc00::1", options(srh(["fc00::3", "fc00::2"], 1, ipv4()), protocol=0)), "81000064", b"\0\0")


@pytest.mark.parametrize(
    ("offset", "data", "text"),
    [
        (11, "07", "Ethernet source MAC: expected 02:00:00:00:00:01, got 02:00:00:00:00:07"),
        (15, "65", "VLAN ID: expected 100, got 101"),
        (19, "10", "IPv6 Traffic Class: expected 0x0, got 0x1"),
        (19, "01", "IPv6 Flow Label: expected 0x0, got 0x10000"),
        (25, "3f", "IPv6 Hop Limit: expected 64, got 63"),
        (57, "02", "IPv6 Destination Address: expected fc00::1, got fc00::2"),
        (60, "01", "Hop-by-Hop Options data: expected 000000000000, got 010000000000"),
        (69, "00", "SRH Segments Left: expected 1, got 0"),
        (105, "09", "SRH Segment List[1]: expected fc00::2, got fc00::9"),
        (114, "01", "inner IPv4 TTL: expected 64, got 1"),
        (136, "00", "payload: expected 6964 at byte 10 of 12, got 0064 at byte 10 of 12"),
        (139, "ff", "padding: expected 0000, got 00ff"),
    ],
)
def test_one_changed_field_is_named(offset, data, text):
    assert list(map(str, frame_differences(FRAME, patched(FRAME, offset, data)))) == [text]


def test_a_header_on_one_side_only_is_one_difference():
    found = list(frame_differences(to("fc00::1"), to("fc00::1", srh(["fc00::1"], 0))))
    assert [difference.field for difference in found] == ["IPv6 Payload Length", "IPv6 Next Header", "SRH"]
    assert found[-1] == ("SRH", "absent", "present")


def test_labels_and_inner_frames_are_followed():
    frame = ether(mpls("00010040 00020140", ipv6("fc00::1", L2)))
    assert [field for field, *_ in frame_differences(frame, patched(frame, 19, "03"))] == ["MPLS 2 label"]
    assert [field for field, *_ in frame_differences(frame, patched(frame, 62, "03"))] == [
        "inner Ethernet destination MAC"
    ]


def test_the_verdict_comes_before_the_frame():
    error = Verdict(Action.ERROR, FRAME, icmp=Icmp(4, 0, 43))
    assert first_difference(error, error) is None
    assert first_difference(error, Verdict(Action.DROP, None)) == ("action", "error", "drop")
    assert first_difference(error, error._replace(frame=None)) == ("frame", "present", "absent")
    assert first_difference(error, error._replace(icmp=Icmp(3, 0), frame=b"")) == (
        "icmp",
        "type 4 code 0 pointer 43",
        "type 3 code 0",
    )


def test_fuzzed_frames_always_differ_in_some_field():
    rng = random.Random(1)
    frames = [packet.frame for path in sorted(VECTORS.glob("spec/*/in.pcap")) for packet in read_capture(path)]
    frames += [bytes(12) + b"\x81\x00" * 2000, bytes(12) + b"\x88\x47" + bytes(4000), b""]
    for frame in frames * 2:
        at = rng.randrange(min(len(frame), 120) + 1)
        changed = rng.choice([frame[:at], frame[:at] + rng.randbytes(1) + frame[at + 1 :], frame + b"\0"])
        assert bool(list(frame_differences(frame, changed))) == (frame != changed)
