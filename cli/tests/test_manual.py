"""The examples of docs/commands.md and docs/captures.md, run as they stand."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = (ROOT / "docs" / "commands.md").read_text() + (ROOT / "docs" / "captures.md").read_text()
SESSIONS = dict(re.findall(r"```console\n\$ csid (.*?)\n(.*?)```", PAGES, re.DOTALL))


@pytest.mark.parametrize("name", ["run", "check", pytest.param("verilog", marks=pytest.mark.signoff)])
def test_commands_print_what_is_shown(csid, name):
    [command] = [command for command in SESSIONS if command.startswith(name)]
    Path("examples").symlink_to(ROOT / "examples")
    ran = csid(*shlex.split(command))
    assert doctest.OutputChecker().check_output(SESSIONS[command], ran.out or ran.err, doctest.ELLIPSIS), ran


def test_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    results = doctest.testfile("docs/commands.md", module_relative=False)
    assert results.attempted > 0 == results.failed


@pytest.mark.signoff
def test_ping_through_real_tap_interfaces(tmp_path):
    [example] = re.findall(r"```sh\n(.*?)```", PAGES, re.DOTALL)
    script = f"""
        PATH=$PATH:/usr/sbin:/sbin
        mount -t tmpfs tmpfs /run
        {shlex.quote(sys.executable)} -m csid_cli tap {shlex.quote(str(ROOT))}/examples/usid/node.toml 2> log &
        until grep -qs ready log; do kill -0 $!; sleep 0.2; done
        {example.replace(" ping ", " busybox ping ")}
        kill $!
        wait $!
    """
    isolated = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--kill-child", "sh", "-ec", script]
    ran = subprocess.run(isolated, cwd=tmp_path, stdout=subprocess.PIPE, text=True, timeout=600, check=True)
    assert ran.stdout.count("3 packets transmitted, 3 packets received") == 2
    assert re.search(r"3 +fc96:c8db:da72::/48 +local", ran.stdout)
