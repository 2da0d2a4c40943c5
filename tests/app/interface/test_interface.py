import json
import pickle
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager

import httpx
import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console

import headwater
from headwater.app.interface import job_handle, progress, remote
from headwater.app.interface.networks import read_network
from headwater.app.interface.specs import read_spec
from headwater.app.interface.tables import read_table
from headwater.app.jobs.service import Service
from headwater.app.jobs.spec import Auto
from headwater.app.problems.base import csv_artifact
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.settings import Settings
from headwater.simulators.bundle import Bundle
from headwater.simulators.models import read_model
from tests.support import FORK, LOOP, SLOW_FORK, placement

SPEC = placement(1, min_reliability=1) | {"seed": 1414}
NETWORK = FORK.replace(" OUT ", " 007 ").replace("\nOUT ", "\n007 ").encode()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """One whose data directory is gone."""
    folder = tmp_path_factory.mktemp("solved")
    solved = headwater.solve(SPEC, NETWORK, data_dir=folder, workers=1, progress=False)
    shutil.rmtree(folder)
    return solved


@pytest.fixture
def connected(server):
    with headwater.Client(str(server.base_url)) as opened:
        yield opened


def answering(*responses):
    """A client of a mock that gives these responses in turn."""
    client, left = headwater.Client("http://localhost"), iter(responses)
    client._service._http = httpx.Client(
        base_url="http://localhost", transport=httpx.MockTransport(lambda _: next(left))
    )
    return client


def test_importing_the_package_imports_no_large_library():
    script = "import headwater, sys; assert not {'numpy', 'pydantic', 'pandas', 'httpx'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    assert all(getattr(headwater, name) for name in headwater.__all__)


def test_a_result_works_with_no_database_and_after_pickling(result, tmp_path):
    result = pickle.loads(pickle.dumps(result))
    assert result.design == {"sensors": ["007"]} and list(result.table()["node"]) == ["007"]
    assert {path.name for path in result.save(tmp_path / "a/b").iterdir()} == {"result.json", *result.artifacts}
    assert "007" in repr(result) and "007" in result._repr_html_()
    assert [text.get_text() for text in result.map(Figure().add_subplot()).texts] == ["007"]
    with pytest.raises(headwater.NotFoundError, match=r"It has: .*spill_nodes\.csv"):
        result.table("pumps")


@pytest.mark.slow
def test_a_server_gives_the_same_result_and_files(result, connected, server):
    job = connected.submit(SPEC, NETWORK)
    served = connected.job(job.id).result()
    assert served == result and served.table("spill_nodes").equals(result.table("spill_nodes.csv"))
    assert json.loads(served.model_dump_json()) == server.get(f"/v1/jobs/{job.id}/result").json()
    for name in served.artifacts:
        assert served.artifact(name) == server.get(f"/v1/jobs/{job.id}/artifacts/{name}").content, name
    with pytest.raises(headwater.ConflictError):
        job.cancel()


def test_ctrl_c_cancels_the_job_here_and_on_a_server(connected, tmp_path, monkeypatch):
    slow = placement(transport="engine"), SLOW_FORK.encode()
    job = connected.submit(*slow)
    with pytest.raises(headwater.WaitTimeoutError):
        job.result(timeout=0)
    assert job.status() in ("queued", "running")

    @contextmanager
    def interrupting(_):
        def show(_):
            raise KeyboardInterrupt

        yield show

    with monkeypatch.context() as patch:
        patch.setattr(job_handle, "progress_display", interrupting)
        for wait in (job.result, lambda: headwater.solve(*slow, data_dir=tmp_path, workers=1)):
            with pytest.raises(KeyboardInterrupt):
                wait()
    with pytest.raises(headwater.JobCancelledError):
        job.result()
    with closing(Service(Settings(data_dir=tmp_path))) as service:
        assert [each.status for each in service.jobs(9, 0).items] == ["cancelled"]


@pytest.mark.parametrize(
    ("spec", "network", "message"),
    [
        (placement(-1), NETWORK, "problem.sensors"),
        (placement(object()), NETWORK, "problem.sensors: give a number"),
        ('{"problem": {}}', NETWORK, "json.loads"),
        (SPEC, "absent.inp", "absent.inp cannot be read"),
        (SPEC, FORK, "text.encode"),
        (SPEC, 7, "not int"),
        (SPEC, None, "needs a network"),
    ],
    ids=["field", "object", "spec text", "no file", "model text", "number", "no network"],
)
def test_bad_input_is_the_same_error_here_and_on_a_server(connected, tmp_path, spec, network, message):
    for ask in (connected.submit, lambda *given: headwater.solve(*given, data_dir=tmp_path)):
        with pytest.raises(headwater.InputError, match=message):
            ask(spec, network)


@pytest.mark.parametrize(
    ("status", "error"),
    [(401, "AccessError"), (404, "NotFoundError"), (413, "TooLargeError"), (429, "BusyError"), (500, "ServerError")],
)
def test_problem_details_become_errors(status, error):
    reply = httpx.Response(status, json={"detail": "Because."}, headers={"content-type": "application/problem+json"})
    with pytest.raises(getattr(headwater, error), match="Because"):
        answering(reply).job("a")


@pytest.mark.parametrize("status", [200, 404])
def test_a_server_that_is_not_headwater_is_named(status):
    with pytest.raises(headwater.ServerError, match="localhost"):
        answering(httpx.Response(status, html="<p>Hello</p>")).job("a")


def test_waiting_outlasts_a_restart_and_a_failed_job_raises(result, monkeypatch):
    monkeypatch.setattr(remote, "_RETRY_SECONDS", (0, 0))
    failed = result.job.model_dump(mode="json") | {"status": "failed", "error": "The engine hung."}
    client = answering(httpx.Response(200, json=failed), httpx.Response(503), httpx.Response(200, json=failed))
    with pytest.raises(headwater.JobFailedError, match="hung") as raised:
        client.job("a").result()
    assert pickle.loads(pickle.dumps(raised.value)).job_id == result.job.id


def test_a_notebook_gets_one_line_of_progress_unless_it_is_off(result, monkeypatch, capsys):
    monkeypatch.setattr(progress, "Console", lambda **options: Console(force_jupyter=True, **options))
    for is_shown in (False, True):
        with progress.progress_display(is_shown) as show:
            show(result.job.model_copy(update={"phase": "search", "progress": 0.5}))
    assert capsys.readouterr().out.split() == ["search", "[" + "#" * 15, "]", "50%"]


def test_typed_specs_and_numpy_values_become_plain_data():
    problem, plain = PipeSizingSpec(type="pipe_sizing", leaks=None), {"type": "pipe_sizing", "leaks": None}
    assert read_spec(problem) == read_spec(plain) == {"problem": plain}
    typed = headwater.JobSpec(problem=problem, optimizer=Auto())
    assert read_spec(typed) == {"problem": plain, "optimizer": {"type": "auto"}}
    assert read_spec({"seed": np.int64(3), "sizes": np.array([1.5])}) == {"seed": 3, "sizes": [1.5]}


@pytest.mark.parametrize("ids", [["007", "1.10", "1e3"], ["NA", "-1", "Přítok"]])
def test_tables_keep_ids_as_the_model_has_them(ids):
    rows = [(each, each, -0.1) for each in ids]
    table = read_table(csv_artifact("a.csv", ("pipe", "limiting_node", "flow"), rows).content)
    assert list(table.itertuples(index=False, name=None)) == rows


def test_a_swmm_model_brings_data_files_from_its_own_folder_only(tmp_path):
    (tmp_path / "model/Data").mkdir(parents=True)
    model = tmp_path / "model/fork.inp"
    for file in ("model/Data/Rain.dat", "outside.dat"):
        (tmp_path / file).write_bytes(b"0:00 1\n")
    model.write_text(FORK.replace("RAIN 0:00 0", r'RAIN FILE "C:\work\data\rain.dat"'))
    assert list(read_model(read_network(model).content).files.values()) == [b"0:00 1\n"]
    model.write_text(FORK.replace("RAIN 0:00 0", 'RAIN FILE "../outside.dat"'))
    assert not Bundle(read_network(model).content).is_archive


def test_a_wntr_model_is_written_undated_with_its_mass_sources_intact(tmp_path):
    import wntr

    (tmp_path / "loop.inp").write_text(LOOP.replace("[END]", "[SOURCES]\nJ1 MASS 5\n[END]"))
    model = wntr.network.WaterNetworkModel(str(tmp_path / "loop.inp"))
    model.add_source("mine", "J2", "MASS", 1e-6)  # kg/s, which is 60 mg/min
    before, upload = model.to_dict(), read_network(model)
    rows = [line.split() for line in upload.content.decode().splitlines()]
    assert {row[0]: float(row[2]) for row in rows if row[1:2] == ["MASS"]} == pytest.approx({"J1": 5, "J2": 60})
    assert upload.name == "loop.inp" and b"Created" not in upload.content and model.to_dict() == before
    model.get_node("J3").add_leak(model, area=0.01, start_time=0)
    with pytest.warns(UserWarning, match="J3"):
        read_network(model)
