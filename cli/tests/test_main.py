"""What holds for every command: help, version, exit statuses, signals and pipes."""

import os
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from csid_cli.main import COMMANDS

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "usid"
RUN = [sys.executable, "-m", "csid_cli", "run", EXAMPLE / "node.toml", "--engine", "model"]


def test_version(csid):
    assert csid("--version") == (0, f"csid {version('csid')}\n", "")


def test_no_command_and_a_wrong_one_list_the_commands(csid):
    for ran in (csid(), csid("rnu")):
        assert ran.status == 2
        assert all(command in ran.err for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_is_in_the_manual(csid, command):
    ran = csid(command, "--help")
    assert ran.status == 0
    assert ran.out.startswith(f"usage: csid {command}")
    assert f"`csid {command}" in (ROOT / "docs" / "commands.md").read_text()


@pytest.mark.parametrize(
    "argv",
    [
        ["header", "-o"],
        ["show", EXAMPLE / "node.toml", "-o"],
        ["trace", EXAMPLE / "node.toml", "fc96:c8db:da72::", "--svg"],
        ["trace", EXAMPLE / "node.toml", "fc96:c8db:da72::", "-o"],
    ],
    ids=lambda argv: argv[0],
)
def test_dev_stdout_does_not_replace_the_file_that_a_shell_appends_to(tmp_path, argv):
    log = tmp_path / "log"
    log.write_bytes(b"earlier\n")
    with log.open("ab") as appended:
        subprocess.run([sys.executable, "-m", "csid_cli", *argv, "/dev/stdout"], stdout=appended, check=True)
    assert log.read_bytes().startswith(b"earlier\n") and log.stat().st_size > 100


def test_a_reader_that_has_left_ends_the_command_quietly():
    read_end, write_end = os.pipe()
    os.close(read_end)
    ran = subprocess.run([*RUN, EXAMPLE / "in.pcap"], stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert (ran.returncode, ran.stderr) == (141, b"")


@pytest.mark.parametrize(("number", "said"), [(signal.SIGINT, b"csid: interrupted\n"), (signal.SIGTERM, b"")])
def test_a_signal_leaves_the_old_output_and_no_draft(tmp_path, number, said):
    (tmp_path / "out.pcap").write_text("old")
    capture = (EXAMPLE / "in.pcap").read_bytes()
    with subprocess.Popen(
        [*RUN, "-", "-o", tmp_path / "out.pcap"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it ignored.
    ) as process:
        # More than a pipe holds: once it is written, the run is under way.
        process.stdin.write(capture + capture[24:] * 1000)
        process.stdin.flush()
        assert len(list(tmp_path.iterdir())) == 2
        process.send_signal(number)
        assert process.wait() == 128 + number
        assert process.stderr.read().endswith(said)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.pcap", "old")]


def test_a_run_of_a_node_file_does_not_wait_for_imports_that_it_has_no_use_for():
    ran = subprocess.run([RUN[0], "-X", "importtime", *RUN[1:], EXAMPLE / "in.pcap"], capture_output=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.decode().splitlines()}
    unused = {"amaranth", "csid_hdl", "csid_model.files.importers.readers", "csid_model.trace", "csid_sim.inspect"}
    assert imported & {"csid_sim.run", *unused} == {"csid_sim.run"}
