"""A question that one file registers works everywhere. Each test runs in a process that has imported that file."""

import json
import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

SPEC = {"problem": {"type": "flood_wall"}}


@pytest.fixture
def headwater(tmp_path):
    (tmp_path / "wall.json").write_text(json.dumps(SPEC))
    script = "import tests.app.toy_question; from headwater.app.cli.main import main; main()"
    root = Path(__file__).parents[2]
    variables = os.environ | {"PYTHONPATH": f"{root}{os.pathsep}{root / 'src'}", "HEADWATER_DATA_DIR": "data"}
    return lambda *arguments: subprocess.Popen(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, env=variables, stdout=subprocess.PIPE, text=True
    )


@pytest.mark.slow
def test_through_the_command(headwater, tmp_path):
    printed, _ = headwater("run", "--example", "wall", "--out", "answer").communicate()
    assert "Design: a wall of 4 m" in printed and "Floods held" in printed
    assert "A wall of 240 bricks will do." in (tmp_path / "answer" / "report.html").read_text("utf-8")


def test_through_the_api_the_pages_and_the_report(headwater):
    with headwater("serve", "--port=0", "--workers=1") as process:
        try:
            with httpx.Client(base_url=process.stdout.readline().split()[-1], trust_env=False, timeout=100) as client:
                use_the_service(client)
                use_its_front(client)
        finally:
            process.terminate()


def use_its_front(client):
    job = client.post("/v1/jobs", json={"problem": {"type": "flood_wall", "front": True}}).json()["id"]
    client.get(f"/v1/jobs/{job}?wait=60")
    page, report = (client.get(path).text for path in (f"/jobs/{job}?point=2", f"/v1/jobs/{job}/artifacts/report.html"))
    for text in ("Cost against floods held", "Floods held, %", "95% intervals, from 30 scenarios", "from 100 to 400"):
        assert text in page and text in report
    assert "A wall of 3 m." in page and "front-2.inp" not in page


def use_the_service(client):
    job = client.post("/v1/jobs", json=SPEC).json()["id"]
    assert client.get(f"/v1/jobs/{job}?wait=60").json()["spec"]["problem"]["highest_flood_m"] == 3.5
    result = client.get(f"/v1/jobs/{job}/result").json()
    assert (result["design"], result["details"], result["feasible"]) == ({"height_m": 4}, {"bricks": 240}, True)
    refused = client.post("/v1/jobs", json={"problem": {"type": "flood_wall", "highest_flood_m": "high"}})
    assert refused.json()["detail"].startswith("problem.highest_flood_m: ")
    assert {"WallSpec", "Wall", "WallDetails"} <= client.get("/openapi.json").json()["components"]["schemas"].keys()
    for page, text in {
        "/new": 'href="/questions/flood_wall"',
        "/questions/flood_wall": "Highest flood",
        "/?question=flood_wall": job,
        f"/jobs/{job}": "A wall of 240 bricks will do.",
        f"/jobs/{job}/again": "Highest flood",
        f"/v1/jobs/{job}/artifacts/report.html": "Which wall holds floods of up to 3.5 m?",
    }.items():
        assert text in client.get(page).text, page
    assert client.post("/examples/wall").status_code == 303
