"""What differs on Windows and on other people's machines, brought about on any machine."""

import asyncio
import mimetypes
import os
import pickle
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

from headwater.app.cli import servers
from headwater.app.jobs import simulator
from headwater.app.jobs.cluster import DaskCluster
from headwater.app.jobs.local_pool import LocalPool
from headwater.app.settings import Settings
from headwater.app.store.store import Store
from headwater.errors import EngineError
from headwater.simulators.models import encoding_warnings, model_named_in, read_model
from headwater.text import decode
from tests.support import LOOP

ODD_NAMES = ["my%20data", "a#b c", "100%", "Přítok@home", *([] if sys.platform == "win32" else ["what?x=1"])]


def python(*arguments, **variables):
    return subprocess.run([sys.executable, *map(str, arguments)], env=os.environ | variables, capture_output=True)


def test_each_engine_process_has_its_own_temporary_directory():
    with closing(LocalPool(Settings(), 1, 60)) as pool:
        places = [pool.submit(os.getenv, name).result() for name in ("TMP", "TEMP", "TMPDIR")]
        places.append(pool.submit(tempfile.gettempdir).result())
        assert {Path(place).resolve() for place in places} == {pool.submit(Path.cwd).result().resolve()}


@pytest.mark.parametrize("where", ["local", "dask"])
def test_a_solver_may_use_the_jobs_time_though_a_simulation_may_not(where, tmp_path, monkeypatch, request):
    monkeypatch.setattr(simulator, "_WIND_UP_SECONDS", 0)
    settings = Settings(data_dir=tmp_path, simulation_timeout_seconds=0.01)
    if where == "dask":
        from distributed import LocalCluster

        cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, dashboard_address="127.0.0.1:0")
        request.addfinalizer(cluster.close)
        executor = DaskCluster(settings.model_copy(update={"dask_scheduler": cluster.scheduler_address}))
    else:
        executor = LocalPool(settings, 1, settings.simulation_timeout_seconds)
    with closing(executor), closing(Store(settings)) as store:
        source = simulator.CachedSimulator(store.cache, executor, "job", lambda: None)
        source.deadline = time.monotonic() + 600
        assert source.compute(time.sleep, 0.3) is None
        source.deadline = time.monotonic()
        with pytest.raises(EngineError, match="time limit"):
            source.compute(time.sleep, 600)


def test_output_survives_a_code_page_that_lacks_its_characters(tmp_path):
    (tmp_path / "s.csv").write_text("Přítok m³,水\n5,4\n7,9\n1,3\n9,1\n", "utf-8")
    options = ["--method=dudewicz_dalal", "--delta=5"]
    done = python("-m", "headwater", "run-length", tmp_path / "s.csv", *options, PYTHONIOENCODING="cp1250")
    assert done.returncode == 0, done.stderr
    assert "Přítok m3" in done.stdout.decode("cp1250") and rb"\u6c34" in done.stdout


@pytest.mark.parametrize(
    ("path", "media_type"),
    [
        ("api.js", "text/javascript"),
        ("swagger/swagger-ui-bundle.js", "text/javascript"),
        ("style.css", "text/css"),
        ("icon.svg", "image/svg+xml"),
    ],
)
def test_static_files_have_their_types_whatever_the_registry_says(client, monkeypatch, path, media_type):
    mimetypes.guess_type(path)  # loads the table
    monkeypatch.setitem(mimetypes.types_map, Path(path).suffix, "text/plain")
    assert mimetypes.guess_type(path)[0] == "text/plain"
    assert client.get(f"/static/{path}").headers["content-type"].startswith(media_type)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_the_database_is_in_the_data_directory_whatever_its_name(tmp_path, name):
    Store(Settings(data_dir=tmp_path / name)).close()
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name / "headwater.db"]


@pytest.mark.parametrize("name", [name for name in ODD_NAMES if "%20" in name or "?" in name])
def test_a_database_that_an_earlier_version_misplaced_is_still_used(tmp_path, name, caplog):
    with closing(Store(Settings(database_url=f"sqlite:///{tmp_path / name / 'headwater.db'}"))) as old:
        old.keys.create("planning")
    with closing(Store(Settings(data_dir=tmp_path / name))) as new:
        assert [key.owner for key in new.keys.all()] == ["planning"]
    assert "earlier version" in caplog.text


def test_another_programs_database_is_not_taken_for_a_misplaced_one(tmp_path):
    (tmp_path / "a b").mkdir()
    with closing(sqlite3.connect(tmp_path / "a b" / "headwater.db")) as other:
        other.execute("CREATE TABLE other (x)")
    Store(Settings(data_dir=tmp_path / "a%20b")).close()
    assert (tmp_path / "a%20b" / "headwater.db").exists()


def test_the_server_uses_the_selector_loop_on_windows(tmp_path, monkeypatch):
    config = servers.server_for(Settings(data_dir=tmp_path)).config
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(asyncio, "ProactorEventLoop", object, raising=False)
        factory = config.get_loop_factory()
    config.app.state.service.close()
    assert factory is asyncio.SelectorEventLoop


def test_without_wntr_only_its_example_is_missing(tmp_path):
    script = "import sys; sys.modules.update(wntr=None, flopy=None); from headwater.app.cli.main import main; main()"
    refused = python("-c", script, "run", "--example", "net2")
    assert refused.returncode == 2 and b"WNTR, which is not installed" in refused.stderr
    assert python("-c", script, "examples", tmp_path).returncode == 0
    assert (tmp_path / "river.inp").exists() and not (tmp_path / "net2.json").exists()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", "Přítok Čerpadlo Středa Město Łódź Gdańsk Petrović Stăvilar Węzeł Nádrž Šoupě Vodojem_Březí"),
        ("cp1252", "Château Rivière Città Sønderborg Søen Estação São Peñón Straße Ø200 m³ Nº1 £5 ¾ Þórshöfn Põlva"),
        ("cp1252", "Cañería Überlauf Kläranlage Forlì Dépôt Ærø Conexões Irmãs °C Brønn Mälaren Aïn Cœur Où"),
        ("cp1254", "Çıkış Boğaziçi"),  # noqa: RUF001
    ],
)
def test_one_name_is_enough_to_tell_the_latin_code_pages_apart(encoding, names):
    assert [decode(name.encode(encoding), "It").content for name in names.split()] == names.split()


@pytest.mark.parametrize(("name", "encoding"), [("Přítok", "cp1250"), ("Château", "cp1252"), ("Колодец", "cp1251")])
def test_a_guessed_code_page_is_named_with_an_example(name, encoding):
    text = LOOP.replace("J2", name)
    (warning,) = encoding_warnings(read_model(text.encode(encoding)))
    assert encoding in warning and f'"{name}"' in warning
    assert not encoding_warnings(read_model(text.encode("utf-8")))


def test_a_spec_with_the_names_of_an_earlier_guess_gets_the_model_as_it_was_read_then():
    model = read_model(LOOP.replace("J2", "Přítok").encode("cp1250"))
    assert model_named_in(model, {"candidates": ["Přítok"]}) is model
    earlier = pickle.loads(pickle.dumps(model_named_in(model, {"candidates": ["Pøítok"]})))
    assert "Pøítok" in [node.id for node in earlier.layout.nodes]
