"""Node files that are right: every key, other spellings and encodings, warnings, and the writer."""

import codecs
import warnings
from ipaddress import IPv4Network, IPv6Address, IPv6Network

import pytest

from csid_model import (
    Adjacency,
    Arguments,
    Behavior,
    Field,
    Flavor,
    InputWarning,
    Node,
    Policy,
    Port,
    Sid,
    format_node,
    load_node,
    node_from_table,
    parse_node,
)

pytestmark = pytest.mark.filterwarnings("error::csid_model.InputWarning")

FULL = """\
version = 1
local_protocols = [6, 58]
passes = 2
address = "2001:db8::1"

[[sid]]
prefix = "fc00:0:1::/48"
behavior = "End.X"
flavors = ["next-csid", "psp", "usd"]
block_len = 32
csid_len = 16
adjacencies = [1, 2]

[sid.arguments]
method = "template"
csid_bits = 48
fields = [{ name = "é \\"x\\"", len = 4, action = "count" }, { name = "b", len = 8 }]

[[sid]]
prefix = "fd00::1/128"
behavior = "End"

[[policy]]
prefix = "10.0.0.0/8"
behavior = "H.Encaps.Red"
segments = ["fd00::2"]
source = "2001:db8::1"
hop_limit = 9

[[adjacency]]
id = 1
port = 0
destination_mac = "02:00:00:00:00:0a"

[[port]]
id = 1
outside = true
"""


def full_node():
    fields = (Field('é "x"', 4, "count"), Field("b", 8))
    first = Sid(
        prefix=IPv6Network("fc00:0:1::/48"),
        behavior=Behavior.END_X,
        flavor=Flavor.NEXT,
        psp=True,
        usd=True,
        block_len=32,
        csid_len=16,
        adjacencies=(1, 2),
        arguments=Arguments(csid_bits=48, fields=fields),
    )
    source, segments = IPv6Address("2001:db8::1"), (IPv6Address("fd00::2"),)
    return Node(
        sids=(first, Sid(prefix=IPv6Network("fd00::1/128"), behavior=Behavior.END)),
        policies=(
            Policy(prefix=IPv4Network("10.0.0.0/8"), segments=segments, source=source, reduced=True, hop_limit=9),
        ),
        local_protocols=frozenset({6, 58}),
        passes=2,
        address=source,
        adjacencies=(Adjacency(id=1, port=0, destination_mac=b"\x02\0\0\0\0\x0a"),),
        ports=(Port(id=1, outside=True),),
    )


def one_sid(prefix="fc00:0:1::/48", **keys):
    return node_from_table({"sid": [{"prefix": prefix, **keys}]}).sids[0]


def test_every_kind_of_table_is_read_and_written():
    assert parse_node(FULL) == full_node()
    assert format_node(full_node()) == FULL


@pytest.mark.parametrize(
    ("option", "segments"), [("", ["fc00:0:1::", "fc00:0:2::"]), ("compress = true", ["fc00:0:1:2::"])]
)
def test_a_policy_is_compressed_on_request(option, segments):
    remote = "".join(f'[[remote]]\nprefix = "fc00:0:{n}::/48"\nbehavior = "uN"\n' for n in (1, 2))
    policy = '[[policy]]\nprefix = "::/0"\nsegments = ["fc00:0:1::", "fc00:0:2::"]\nsource = "::2"\n'
    assert parse_node(remote + policy + option).policies[0].segments == tuple(map(IPv6Address, segments))


def test_defaults():
    node = parse_node('[[policy]]\nprefix = "::/0"\nsegments = ["::1"]\nsource = "::2"\n[[port]]\nid = 0')
    assert (node.passes, node.local_protocols, node.address, node.ports[0].outside) == (1, {58}, None, False)
    assert (node.policies[0].reduced, node.policies[0].hop_limit) == (False, 64)
    assert parse_node("# no SIDs yet") == Node()


@pytest.mark.parametrize(
    ("clean", "other"),
    [
        ('"End.X"\nflavors = ["next-csid", ', '"uA"\nflavors = ['),
        ('"End.X"', '"UA"'),
        ('"End.X"', '" end_x "'),
        ("next-csid", "NEXT-C-SID"),
        ("next-csid", "next_csid"),
        ("next-csid", "uSID"),
        ('"psp", "usd"', '"USD", "PSP", "psp"'),
        ("block_len", "Block-Len"),
        ("[[policy]]", "[[Policy]]"),
        ("template", "Template"),
        ("template", "\uff54emplate"),
        ("H.Encaps.Red", "h.encaps.red"),
        ('"fc00:0:1::/48"', '" FC00:0000:0001::/48 "'),
        ('"fd00::2"', '" FD00::2 "'),
        ("fd00::1/128", "fd00::1"),
        ("02:00:00:00:00:0a", " 02-00-00-00-00-0A"),
        ("02:00:00:00:00:0a", "0200.0000.000a"),
        ("version = 1", "\ufeff"),
        ("\n", "\r\n"),
    ],
)
def test_other_spellings(clean, other):
    assert clean in FULL
    assert parse_node(FULL.replace(clean, other)) == full_node()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_other_encodings(tmp_path, mark, encoding, newline):
    (tmp_path / "node").write_bytes(mark + FULL.replace("\n", newline).encode(encoding))
    assert load_node(tmp_path / "node") == full_node()


@pytest.mark.parametrize(
    ("name", "keys", "behavior", "flavor"),
    [
        ("uN", {}, Behavior.END, Flavor.NEXT),
        ("uT", {"table": 1}, Behavior.END_T, Flavor.NEXT),
        ("uDT4", {"table": 1}, Behavior.END_DT4, Flavor.NEXT),
        ("udt46", {"table": 1}, Behavior.END_DT46, Flavor.NEXT),
        ("uDX6", {"adjacencies": [1]}, Behavior.END_DX6, Flavor.NEXT),
        ("uBM", {"labels": [16]}, Behavior.END_BM, Flavor.NEXT),
        ("uB6", {"segments": ["::1"], "source": "::2"}, Behavior.END_B6_ENCAPS, Flavor.NEXT),
        ("End.PS", {"next_block": "fd00::/32"}, Behavior.END_LBS, None),
        ("End.XPS", {"next_block": "fd00::/32", "adjacencies": [1]}, Behavior.END_XLBS, None),
        ("End.XvPS", {"next_block": "fd00::/32", "adjacencies": [1]}, Behavior.END_XLBS, None),
    ],
)
def test_other_names(name, keys, behavior, flavor):
    sid = one_sid(behavior=name, **keys)
    assert (sid.behavior, sid.flavor, sid.psp, sid.usd) == (behavior, flavor, False, False)


@pytest.mark.parametrize(
    ("prefix", "keys", "lengths"),
    [
        ("fc00:0:1::/48", {}, (32, 16)),
        ("fc00:0:1:e001::/64", {}, (32, 32)),
        ("fc00:0:1:2::/64", {"block_len": 48}, (48, 16)),
        ("fc00:0:100::/40", {"csid_len": 8}, (32, 8)),
    ],
)
def test_usid_names_bring_their_lengths(prefix, keys, lengths):
    sid = one_sid(prefix, behavior="uN", **keys)
    assert (sid.block_len, sid.csid_len) == lengths


@pytest.mark.parametrize(
    ("prefix", "keys", "message"),
    [
        ("fc00:0:1::/49", {"flavors": ["next-csid"], "csid_len": 16}, r"\(48 bits\), so it misses most arguments"),
        ("fc00::/47", {"flavors": ["replace-csid"], "csid_len": 16}, r"\(48 bits\), so it also matches other C-SIDs"),
        ("fc00::/64", {"flavors": ["vsid"]}, r"\(128 bits\), so it also matches"),
    ],
)
def test_a_prefix_that_is_not_block_plus_csid_is_a_warning(prefix, keys, message):
    with pytest.warns(InputWarning, match=f"^<node>: SID {prefix}: .*{message}"):
        one_sid(prefix, behavior="End", block_len=32, **keys)


def test_a_sid_without_a_flavor_may_have_any_prefix_length():
    assert one_sid("fc00:0:1::", behavior="End", block_len=32, csid_len=16).argument_start == 48


@pytest.mark.parametrize(("count", "lines", "last"), [(10, 10, "fc00::9/128"), (25, 11, ": 15 more")])
def test_warnings_are_few(count, lines, last):
    with warnings.catch_warnings(record=True, action="always") as caught:
        node_from_table({"sid": [{"prefix": f"fc00::{n}", "behavior": "uN"} for n in range(count)]})
    assert len(caught) == lines
    assert last in str(caught[-1].message)
