"""Writes a folder of test vectors: a node, random frames aimed at it, and what the model makes of them."""

import json
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from csid_model import Action, InputError, Model, Node, format_node
from csid_model.files.output import make_folder, open_whole
from csid_sim.capture import PcapWriter
from csid_sim.run.report import report_entry
from csid_sim.traffic import Traffic

__all__ = ["write_vectors"]

_FILES = ("node.toml", "in.pcap", "expected.pcap", "expected.jsonl")
_SPACING_NS = 1000


def write_vectors(
    folder: str | os.PathLike[str],
    node: Node,
    count: int,
    *,
    seed: int = 0,
    damage: float = 0.4,
    max_length: int = 9600,
    replace: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> Counter[Action]:
    """Writes node.toml, in.pcap, expected.pcap and expected.jsonl, and returns how often each action is expected.

    expected.jsonl is the report of `csid run`, and expected.pcap its output. Raises InputError if one of the files
    exists and `replace` is not set.
    """
    paths = [Path(folder, name) for name in _FILES]
    if not replace and (taken := next((path for path in paths if path.exists()), None)):
        raise InputError(f"{taken}: exists already; choose another folder, or replace it with --force")
    make_folder(folder)

    model, traffic = Model(node), Traffic(node, seed, damage=damage, max_length=max_length)
    actions: Counter[Action] = Counter()
    with (
        open_whole(paths[0]) as node_file,
        open_whole(paths[1]) as stimulus_file,
        open_whole(paths[2]) as output_file,
        open_whole(paths[3]) as report,
    ):
        node_file.write(format_node(node).encode())
        stimulus, output = PcapWriter(stimulus_file), PcapWriter(output_file)
        for index in range(count):
            frame = traffic.frame()
            verdict = model.process(frame)
            stimulus.write([index * _SPACING_NS], [frame])
            output.write([index * _SPACING_NS], [verdict.frame])
            report.write(json.dumps({"n": index + 1, **report_entry(verdict)}).encode() + b"\n")
            actions[verdict.action] += 1
            progress(index + 1)
    return actions
