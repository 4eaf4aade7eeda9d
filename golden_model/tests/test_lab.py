"""Several machines in a folder or a file: their names, their links, and picking one."""

import re
from pathlib import Path

import pytest

from csid_model import InputError, InputWarning, load_node, parse_node
from csid_model.networkfile import load_network, parse_network
from csid_model.show import show_node
from csid_model.trace import trace
from golden_model.tests.imported import TABLES, brief

pytestmark = pytest.mark.filterwarnings("ignore::csid_model.InputWarning")

EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTS, VRFS, NETWORK = TABLES / "linux-two-hosts.sh", TABLES / "linux-two-vrfs.txt", EXAMPLES / "network/network.toml"


def lab(folder, **files):
    for name, text in files.items():
        path = folder / name.replace("__", "/").replace("_dot_", ".")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return folder


def host(n, *commands):
    return "\n".join([f"ip -6 route add fd00:0:{n}::/48 encap seg6local action End flavors next-csid dev e", *commands])


def test_a_folder_is_a_network_with_the_links_that_its_addresses_tell():
    network = load_network(EXAMPLES / "lab")
    assert list(network.nodes) == ["leaf1", "leaf2", "spine"]
    assert network.links == {("leaf1", 1): "spine", ("spine", 1): "leaf1", ("spine", 2): "leaf2"}
    walked = trace(["198.51.100.7"], network)
    assert [hop.node for hop in walked.hops] == ["leaf1", "spine", "leaf2"] and walked.hops[-1].verdict.table == 1


@pytest.mark.parametrize(
    ("hop", "b", "c", "link"),
    [
        ("via fd01::2", "fd01::2/64", "fd01::3/64", "b"),
        ("via fd01::2", "fd01::2/64", "fd01::2/64", None),
        ("via fd01::9", "fd02::2/64", "fd01::3/64", "c"),
        ("via fd01::9", "fd01::2/64", "fd01::3/64", None),
        ("via fe80::2 dev e0", "fe80::2/64", "fd01::3/64", "c"),
        ("via fe80::2 dev e9", "fe80::2/64", "fd01::3/64", "b"),
        ("via fe80::2 dev e9", "fe80::2/64", "fe80::2/64", None),
    ],
)
def test_a_link_is_made_only_where_one_neighbor_fits(tmp_path, hop, b, c, link):
    first = host(1, "ip addr add fd01::1/64 dev e0", f"ip -6 route add fd00::/32 {hop}")
    lab(tmp_path, a=first, b=host(2, f"ip addr add {b} dev e"), c=host(3, f"ip addr add {c} dev e"))
    with pytest.warns(InputWarning) as caught:
        assert load_network(tmp_path).links == ({("a", 1): link} if link else {})
    assert any(re.search("a: adjacency 1 has no link: .* may be b, c", str(each.message)) for each in caught) == (
        not link
    )


def test_the_files_of_one_machine_are_read_together(tmp_path):
    isis, locator = (TABLES / "frr-isis-locator.conf").read_text().split("exit\nexit\n")
    sonic = '{"LOOPBACK_INTERFACE": {"Loopback0|5f00:7:31::1/128": {}}}'
    lab(tmp_path, r1__isisd_dot_conf=isis, r1__zebra_dot_conf=locator, r1__config_db_dot_json=sonic, r2_dot_sh=host(2))
    assert brief(load_node(tmp_path, pick="r1")) == ["5f00:7:31::/48 End usid 32+16", "5f00:7:31::1/128 local"]
    assert show_node(tmp_path, "r1").startswith("# isisd.conf line 4: IS-IS allocates")
    assert load_node(tmp_path / "r1") == load_node(tmp_path, pick="r1")


def test_what_a_folder_leaves_out_is_named(tmp_path):
    files = {"old__r1": host(1), "new__r1": host(2), "bad": "::1 encap seg6local", "plain": "::/0 via fe80::1 dev e"}
    files |= {"README_dot_md": host(3), "n_dot_toml": '[[sid]]\nprefix = "fd00::1"\nbehavior = "End"', "junk": "\0"}
    with pytest.warns(InputWarning) as caught:
        network = load_network(lab(tmp_path, **files))
    assert list(network.nodes) == ["n", "new/r1", "old/r1"]
    assert [str(each.message).replace(str(tmp_path), "") for each in caught] == [
        ": left out: /bad: line 1: action is missing",
        ": left out, as not a configuration with SRv6 in a form that we read: README.md, junk, plain",
    ]
    assert load_node(tmp_path, pick="n") == network.nodes["n"]


def test_a_script_for_several_machines_is_a_network():
    network = load_network(HOSTS)
    assert list(network.nodes) == ["ha", "hb", "ra", "rb"]
    assert brief(network.nodes["rb"]) == brief(load_node(HOSTS, pick="rb")) == ["5f00:7:32::/48 End usid 32+16"]
    assert list(load_network(HOSTS, pick="ra").nodes) == ["ra"]


def test_a_table_is_picked_in_every_way_to_load():
    node = load_node(VRFS, pick="20")
    assert brief(node) == ["198.51.100.0/24 encaps 5f00:7:34:e001:: from ::"]
    assert parse_node(VRFS.read_text(), pick=["20"]) == parse_node(show_node(VRFS, pick="20")) == node
    assert parse_node(show_node(VRFS, "linux-two-vrfs", pick="20")) == node
    assert load_network(VRFS, pick="20").nodes == {"linux-two-vrfs": node}
    assert parse_network(f'node = [{{name = "a", file = "{VRFS.name}", pick = "20"}}]', VRFS).nodes == {"a": node}
    assert not load_network(VRFS).nodes["linux-two-vrfs"].policies


def test_a_files_name_stands_for_its_only_machine_and_for_none_of_several():
    assert load_node(VRFS, pick=["linux-two-vrfs", "20"]) == load_node(VRFS, pick="20")
    with pytest.raises(InputError, match="there is no machine 'linux-two-hosts'"):
        load_node(HOSTS, pick="linux-two-hosts")


def test_an_importers_notes_are_warnings():
    with pytest.warns(InputWarning, match="frr-isis-locator.conf: .*IS-IS allocates"):
        load_node(TABLES / "frr-isis-locator.conf")


def test_every_route_is_asked_for_in_every_way_to_load():
    path = EXAMPLES / "network/p3-routes.txt"
    node, member = load_node(path, all_routes=True), f'name = "a", file = "{path.name}"'
    assert brief(node)[-1] == "2001:db8:b2::/48 [1]" and not load_node(path).routes
    assert (
        parse_node(path.read_text(), all_routes=True) == load_network(path, all_routes=True).nodes["p3-routes"] == node
    )
    assert parse_network(f"node = [{{{member}, all_routes = true}}]", path).nodes["a"] == node
    assert parse_network(f"node = [{{{member}}}]", path, all_routes=True).nodes["a"] == node
    assert not parse_network(f"node = [{{{member}}}]", path).nodes["a"].routes


def test_a_networks_node_is_picked_by_name():
    node = load_network(NETWORK).nodes["p3"]
    assert load_node(NETWORK, pick="p3") == parse_node(show_node(NETWORK, "p3")) == node
    assert parse_node(show_node(EXAMPLES / "usid/node.toml", "node")) == load_node(EXAMPLES / "usid/node.toml")


@pytest.mark.parametrize(
    ("path", "pick", "message"),
    [
        (HOSTS, None, "there are 4 machines here: ha, hb, ra, rb; name one with --pick"),
        (HOSTS, "rc", "there is no machine 'rc'; expected one of ha, hb, ra, rb"),
        (HOSTS, ["ha", "blue"], "there is no machine, VRF or table 'blue'; expected one of ha, main"),
        (VRFS, None, "there are SRv6 routes in 2 VRFs or tables: 10, 20; name one with --pick"),
        (VRFS, ["10", "20"], "a node holds one VRF or table, not 10, 20"),
        (NETWORK, None, "this is a network, not a node; .* and --pick NAME takes one: pe1, p1, p2"),
        (NETWORK, "PE1", "there is no node 'PE1'; did you mean 'pe1'"),
        (NETWORK, ["p1", "blue"], "there is no node 'blue'"),
        (EXAMPLES / "usid/node.toml", "blue", "there is no node 'blue'; expected one of node"),
        (EXAMPLES / "lab", None, "there are 3 machines here: leaf1, leaf2, spine; name one with --pick"),
        (EXAMPLES / "your-rtl", None, "no file in this folder sets up an SRv6 node; csid reads"),
    ],
)
def test_a_missing_or_wrong_choice_is_refused_with_the_choices(path, pick, message):
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: {message}"):
        load_node(path, pick=pick)


def test_a_wrong_choice_for_a_network_is_refused():
    with pytest.raises(InputError, match="there is no machine, VRF or table 'blue'"):
        load_network(HOSTS, pick="blue")
