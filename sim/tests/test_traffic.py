"""The generator reaches what it claims to, and stays within what it is given."""

from collections import Counter

import pytest

from csid_hdl import Config, Feature
from csid_hdl.registers import Outcome
from csid_hdl.table import compile_table
from csid_model import Action, Behavior, Flavor, Model, Node, Reason, format_node, parse_node
from csid_sim.scoreboard import outcome_of
from csid_sim.traffic import Traffic, changed_node, random_node

NODES = [random_node(seed) for seed in range(60)]


def test_a_seed_decides_everything():
    assert random_node(5) == NODES[5] != NODES[6]
    assert Traffic(NODES[5], 1).frames(50) == Traffic(NODES[5], 1).frames(50) != Traffic(NODES[5], 2).frames(50)


def test_nodes_have_every_behavior_and_flavor():
    sids = [sid for node in NODES for sid in node.sids]
    assert {sid.behavior for sid in sids} == set(Behavior)
    assert {sid.flavor for sid in sids} == {None, *Flavor}
    assert {sid.block_len for sid in sids} >= set(range(0, 128, 8))
    assert len({(policy.prefix.version, policy.reduced) for node in NODES for policy in node.policies}) == 4


@pytest.mark.filterwarnings("ignore::csid_model.InputWarning")
def test_nodes_survive_a_node_file():
    assert [parse_node(format_node(node)) for node in NODES] == NODES


@pytest.mark.parametrize(
    "config",
    [
        *(Config(features=feature, adjacencies=1, fields=1, templates=1, segments=1) for feature in Feature),
        Config(features=Feature(0), sids=2),
        Config(features=Feature.NEXT, usid_format=(48, 16)),
        Config(features=Feature.VSID | Feature.DECAP, profile_32=True),
        Config(features=Feature.ALL, sids=64, routes=8, passes=3, segments=128),
    ],
)
def test_nodes_fit_their_build(config):
    for seed in range(4):
        node = random_node(seed, config)
        assert compile_table(node, config).slots
        compile_table(changed_node(seed, node, config), config)


def test_a_change_touches_one_prefix():
    growth = set()
    for seed, node in enumerate(NODES):
        new = changed_node(seed, node)
        before, after = {*node.sids, *node.policies}, {*new.sids, *new.policies}
        assert len({entry.prefix for entry in before ^ after}) <= 1
        growth.add(len(after) - len(before))
    assert growth == {-1, 0, 1}


def test_frames_reach_every_outcome_and_length():
    outcomes, lengths, passes = Counter(), set(), Counter()
    for seed, node in enumerate(NODES):
        model = Model(node)
        for frame in Traffic(node, seed).frames(300):
            steps = model.steps(frame)
            outcomes[outcome_of(steps[-1])] += 1
            passes[len(steps)] += 1
            lengths.add(len(frame))
    assert set(outcomes) == set(Outcome)
    assert outcomes.most_common(1)[0][0] is Outcome.FORWARD
    assert passes[2] > passes[1] / 25
    assert (min(lengths), max(lengths)) == (1, 9600)


@pytest.mark.parametrize("max_length", [250, 1514, 9600])
def test_undamaged_frames_are_whole(max_length):
    for seed, node in enumerate(NODES[:20]):
        model = Model(node)
        for frame in Traffic(node, seed, damage=0, max_length=max_length).frames(150):
            verdict = model.steps(frame)[0]
            assert 14 <= len(frame) <= max_length
            assert verdict.reason is not Reason.TRUNCATED


@pytest.mark.parametrize("max_length", [1, 60])
def test_an_empty_node_and_tiny_frames(max_length):
    for node in (Node(), NODES[0]):
        assert all(1 <= len(frame) <= max_length for frame in Traffic(node, max_length=max_length).frames(200))
    assert {Model(Node()).process(frame).action for frame in Traffic(Node()).frames(100)} == {Action.PASS}


def test_bad_parameters_are_refused():
    with pytest.raises(ValueError, match="at least one byte"):
        Traffic(Node(), max_length=0)
    with pytest.raises(ValueError, match="sids = 16"):
        random_node(0, entries=17)
