"""The README's examples, and the links of the whole manual."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "examples").rglob("*.md"))]


def test_the_first_command_runs(csid):
    Path("examples").symlink_to(ROOT / "examples")
    command = re.search(r"^csid (run .*)", README, re.MULTILINE)[1]
    assert "agree on 8 frames" in csid(*shlex.split(command, comments=True)).out
    assert Path("out.pcap").stat().st_size > 24


def test_the_node_loads(csid):
    Path("node.toml").write_text(re.search(r"```toml\n(.*?)```", README, re.DOTALL)[1])
    assert 'prefix = "fcbb:bb00:100::/48"' in csid("show", "node.toml").out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
