"""`csid vectors`."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NODE = str(ROOT / "examples/usid/node.toml")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("node", [[], [NODE]])
def test_expected_results_are_those_of_csid_run(csid, node):
    assert csid("vectors", *node, "-o", "a/b", "--frames", "200").status == 0
    ran = csid("run", "a/b/node.toml", "a/b/in.pcap", "--engine", "model", "--report", "report", "-o", "out.pcap")
    assert ran.status == 0
    report, expected = ([*map(json.loads, Path(f).read_text().splitlines())] for f in ("report", "a/b/expected.jsonl"))
    assert report == expected
    assert {line["action"] for line in expected} == {"pass", "forward", "local", "error", "drop"}
    assert Path("out.pcap").read_bytes() == Path("a/b/expected.pcap").read_bytes()


def test_the_seed_decides_and_nothing_is_overwritten_unasked(csid):
    for folder in "ab":
        csid("vectors", "-o", folder, "--frames", "20")
    refused = csid("vectors", "-o", "b", "--frames", "20", "--seed", "1")
    assert (refused.status, "exists already" in refused.err) == (2, True)
    assert contents("a") == contents("b")
    assert csid("vectors", "-o", "b", "--frames", "20", "--seed", "1", "--force").status == 0
    assert contents("a") != contents("b")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o out --frames 0", "--frames is 0"),
        ("-o out --damage nan", "--damage is nan"),
        ("-o out --max-length 0", "--max-length is 0"),
        ("-o out missing.toml", "missing.toml"),
        ("-o file/out", "cannot make this folder"),
    ],
)
def test_bad_input(csid, arguments, cause):
    Path("file").touch()
    ran = csid("vectors", *arguments.split())
    assert (ran.status, cause in ran.err, Path("out").exists()) == (2, True, False)
