"""The built wheel, and the git URL, each give a working `csid` outside the checkout."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "usid"


@pytest.mark.signoff
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_a_capture_through_the_rtl(tmp_path, source):
    environment = {**os.environ, "PYTHONPATH": "", "CSID_CACHE": str(tmp_path / "a cache")}

    def run(*command):
        return subprocess.run(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True, check=True)

    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)  # By way of the sdist, so both are complete.
    requirement = next(tmp_path.glob("dist/*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    venv.create(tmp_path / "venv", with_pip=True)
    run("venv/bin/pip", "install", "--quiet", "--no-compile", "--constraint", ROOT / "constraints.txt", requirement)
    ran = run("venv/bin/csid", "run", EXAMPLE / "node.toml", EXAMPLE / "in.pcap")
    assert "The model and the RTL (64 bits, Verilator) agree" in ran.stdout
