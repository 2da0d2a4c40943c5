"""A database as each version wrote it must open, whole."""

import io
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest

import headwater.migrations
from headwater.app.jobs.service import Service
from headwater.app.settings import Settings
from tests.support import FORK

STORED = sorted((Path(__file__).parent / "stored").glob("*.sql"))


def holds(new, old):
    """Whether nothing was lost; fields may have been added."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


def test_every_migration_has_a_stored_database():
    versions = (Path(headwater.migrations.__file__).parent / "versions").glob("0*.py")
    assert [path.stem for path in STORED] == sorted(path.name[:4] for path in versions)


@pytest.mark.parametrize("dump", STORED, ids=lambda path: path.stem)
def test_it_is_upgraded_and_read_whole_and_its_queued_job_runs(dump, tmp_path, new_client):
    (tmp_path / "data").mkdir()
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript(dump.read_text(encoding="utf-8"))
        shutil.copy(tmp_path / "old.db", tmp_path / "data" / "headwater.db")
        old.row_factory = sqlite3.Row
        tables = {
            name: [dict(row) for row in old.execute(f"SELECT * FROM {name}")]
            for name in ("jobs", "results", "artifacts", "history", "simulations")
        }
    with closing(Service(Settings(data_dir=tmp_path / "data"))) as service:
        assert service.store.cache.usage(everyone=True)[0] == len(tables["simulations"])
        owners = {job.get("owner", "") for job in tables["jobs"]}
        headers = {
            owner: {"Authorization": f"Bearer {service.store.keys.create(owner)}"} if owner else {} for owner in owners
        }
    with new_client(workers=1) as client:
        for job in tables["jobs"]:
            url, client.headers = f"/v1/jobs/{job['id']}", headers[job.get("owner", "")]
            found = client.get(url, params={"wait": 100}).json()
            labels = {name: job[name] for name in ("name", "note", "crs") if job.get(name)}
            assert (found["status"], found["spec"]) == ("succeeded", json.loads(job["spec"]) | labels)
            assert job["id"] in client.get("/").text
            assert client.get(f"/v1/networks/{job['network_id']}").json()["name"] == "fork.inp"
            assert client.get(f"/v1/networks/{job['network_id']}/file").text == FORK
            assert client.get(f"/jobs/{job['id']}").status_code == 200
            own = {name: [row for row in rows if row.get("job_id") == job["id"]] for name, rows in tables.items()}
            result = client.get(f"{url}/result").json()
            result["artifacts"].remove("report.html")  # written on demand, and never stored
            assert all(holds(result, json.loads(row["result"])) for row in own["results"])
            assert "Provenance" in client.get(f"{url}/artifacts/report.html").text
            design = openpyxl.load_workbook(io.BytesIO(client.get(f"{url}/artifacts/design.xlsx").content))["Design"]
            assert [row[0] for row in design.values][1:] == result["design"]["sensors"]
            assert all(
                client.get(f"{url}/artifacts/{row['name']}").content == row["content"] for row in own["artifacts"]
            )
            assert not own["history"] or holds(
                client.get(f"{url}/history").json()["items"], [json.loads(row["entry"]) for row in own["history"]]
            )
