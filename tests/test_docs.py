"""The manual's commands, specs and links work as written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from headwater import examples
from headwater.app.settings import Settings
from tests.sewers import RAINY
from tests.support import FORK, LOOP, shell, solve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


@pages_with("sh")
@pytest.mark.slow
def test_the_commands_run(page, server, tmp_path):
    """`make` is only asked for its targets, since one of them runs this test and the other never ends."""
    for name in ("src", "Makefile", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).symlink_to(ROOT / name)
    assert shell("".join(blocks(page, "sh")).replace("make ", "make --dry-run "), server, tmp_path)


@pages_with("python")
@pytest.mark.slow
def test_the_python_examples_run_with_wntr(page, server, tmp_path):
    """As one script with no `__main__` guard, read from standard input."""
    script = "".join(blocks(page, "python")).replace("http://127.0.0.1:8000", str(server.base_url))
    variables = os.environ | {"HEADWATER_DATA_DIR": "data", "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-"], input=script.encode(), cwd=tmp_path, env=variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


@pages_with("json")
@pytest.mark.slow
def test_the_specs_run(page, client, request):
    networks = {
        "sensor_placement": LOOP if "water" in page.name else FORK.replace("END_TIME 04:00", "END_TIME 24:00"),
        "pipe_sizing": examples.find("net2").network.with_name("Net1.inp").read_bytes(),
        "sewer_sizing": RAINY,
        "network_check": examples.find("check").network.read_bytes(),
        "remediation": None,
    }
    for spec in map(json.loads, blocks(page, "json")):
        spec.pop("network_id", None)
        brief = {"budget": {"max_simulations": 200}, "validation": {"scenarios": 4}}
        network = networks[spec["problem"]["type"]]
        if "compliance" in spec["problem"]:
            request.getfixturevalue("modflow")
            network = examples.find("site").network.read_bytes()
            brief = {"budget": {"max_simulations": 1}, "validation": {"scenarios": 1, "alternatives": 0}}
        result = solve(client, network, brief | spec)
        assert result["design"] or result["constraints"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
    assert not [name for name in Settings.model_fields if f"HEADWATER_{name.upper()}" not in manual]
