import json
import re

import httpx
import pytest

from tests.support import FORK, placement


def test_run_prints_json_and_writes_the_artifacts(start, tmp_path):
    (tmp_path / "fork.inp").write_text(FORK)
    (tmp_path / "spec.json").write_text(json.dumps(placement(1, min_reliability=1)), "utf-16")
    result = json.loads(start("run", "fork.inp", "spec.json", "--json", "--out", "out").communicate()[0])
    assert result["design"] == {"sensors": ["OUT"]}
    assert json.loads((tmp_path / "out/result.json").read_bytes()) == result
    assert "OUT" in (tmp_path / "out/design.csv").read_text()
    assert list((tmp_path / "scratch").iterdir()) == []


def test_bad_input_is_one_line_and_exit_code_2(start, tmp_path, capfd):
    (tmp_path / "fork.inp").write_text(FORK)
    assert start("run", "fork.inp", "missing.json").wait() == 2
    assert capfd.readouterr().err.splitlines() == ["error: missing.json cannot be read: No such file or directory."]


@pytest.mark.slow
def test_the_demo_prints_the_design_and_keeps_serving_its_page(start):
    demo, output = start("demo", "--port", 0), ""
    while "Still serving" not in output and (line := demo.stdout.readline()):
        output += line
    assert "Design: sensors at 6, 9 and 12" in output
    assert "6, 9 and 12" in httpx.get(re.search(r"See (\S+)", output)[1], trust_env=False).text
