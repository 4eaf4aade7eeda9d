"""Every vector folder through the model and the RTL, held against its expected values and each other."""

import json
from pathlib import Path

import pytest

from cocotb_tests.stage.builds import SWEEP
from csid_hdl import Config, Feature
from csid_hdl.config import NEEDS_STREAM
from csid_model import load_node
from csid_sim.capture import read_capture
from csid_sim.compare import first_difference
from csid_sim.engines import open_engine
from csid_sim.run.report import report_entry

ROOT = Path(__file__).parents[2]
PUBLIC = ROOT.parent / "shared" / "vectors" / "public"
COMMENTS = {"n", "case", "source"}
SWITCH = Feature.STANDARD | Feature.ROUTES

pytestmark = pytest.mark.filterwarnings("error:no C.. compiler")


def folders(several_passes=()):
    own = [*sorted(ROOT.glob("vectors/*/*/expected.jsonl")), *sorted(ROOT.glob("examples/*/expected.jsonl"))]
    for path in [*own, *sorted(PUBLIC.glob("*/expected.jsonl"))]:
        passes = load_node(path.with_name("node.toml")).passes
        yield pytest.param(path.parent, marks=several_passes if passes > 1 else (), id="/".join(path.parts[-3:-1]))
    if not PUBLIC.is_dir():
        yield pytest.param(PUBLIC, marks=pytest.mark.skip(reason="other projects' captures are not distributed"))


def check(folder, engine, width=64, regions=None):
    node = load_node(folder / "node.toml")
    frames = [packet.frame for packet in read_capture(folder / "in.pcap")]
    with open_engine(engine, node, width=width, regions=regions) as running:
        verdicts = running.process(frames)
    expected = [json.loads(line) for line in (folder / "expected.jsonl").read_text().splitlines()]
    assert len(expected) == len(verdicts) > 0
    for line, verdict, model in zip(expected, verdicts, open_engine("model", node).process(frames), strict=True):
        assert first_difference(model, verdict) is None, f"frame {line['n']}"
        entry = report_entry(verdict)
        assert {key: entry.get(key) for key in line.keys() - COMMENTS} == {k: line[k] for k in line.keys() - COMMENTS}


@pytest.mark.parametrize("folder", list(folders()))
def test_model(folder):
    check(folder, "model")


@pytest.mark.parametrize("folder", list(folders(several_passes=pytest.mark.signoff)))
def test_rtl(folder):
    """Two builds serve all nodes of one pass. Those of several passes take as long again to compile."""
    check(folder, "rtl")


@pytest.mark.signoff
@pytest.mark.parametrize("folder", list(folders()))
@pytest.mark.parametrize("width", [8, 512, 1024])
def test_rtl_at_other_widths(folder, width, monkeypatch):
    """Compiling is slow, so what a standard build of one pass cannot hold goes to the scenarios' build, if it fits."""
    node = load_node(folder / "node.toml")
    if node.passes > 1 or Config.for_node(node).features not in Feature.STANDARD:
        config = SWEEP[width] if node.passes <= SWEEP[width].passes else Config.for_node(node, width, Feature.ALL)
        monkeypatch.setattr("csid_sim.rtl.engine.simulated_config", lambda *_: config)
    check(folder, "rtl", width)


def folders_on_regions():
    """Those that push nothing. Without the mark are the ones that the usual build of two regions holds.

    Those run on every number of regions. The others need larger builds, and get one each.
    """
    for each in folders():
        if (folder := each.values[0]) == PUBLIC:
            continue
        needs = Config.for_node(load_node(folder / "node.toml"), features=SWITCH)
        is_usual = needs == Config(features=SWITCH)
        for regions in () if needs.has(NEEDS_STREAM) else (1, 2, 4) if is_usual else (2,):
            marks = () if is_usual and regions == 2 else pytest.mark.signoff
            yield pytest.param(folder, regions, marks=marks, id=f"{regions}-{each.id}")


@pytest.mark.parametrize(("folder", "regions"), list(folders_on_regions()))
def test_rtl_on_regions(folder, regions, monkeypatch):
    """One build with every feature serves all the nodes that need more than a switch."""
    node = load_node(folder / "node.toml")
    if Config.for_node(node).features not in SWITCH:
        config = Config.for_node(node, features=Feature.ALL & ~NEEDS_STREAM, regions=regions)
        monkeypatch.setattr("csid_sim.rtl.engine.simulated_config", lambda *_: config)
    check(folder, "rtl", regions=regions)
