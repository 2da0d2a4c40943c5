import gc
import os
import secrets
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import httpx
import psutil
import pytest
from fastapi.testclient import TestClient
from hypothesis import settings as hypothesis_settings
from sqlalchemy import create_engine, make_url

from headwater.app.jobs.service import Service
from headwater.app.server.app import create_app
from headwater.app.settings import Settings
from tests.support import from_environment

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis_settings.load_profile("seeded")

for name in [name for name in os.environ if name.startswith("HEADWATER_") and not name.startswith("HEADWATER_TEST_")]:
    del os.environ[name]  # so that no test can reach a developer's own database

if os.environ.get("HEADWATER_TEST_MODFLOW"):
    os.environ["HEADWATER_MODFLOW"] = os.environ["HEADWATER_TEST_MODFLOW"]

# Parts of the IDs of tests that cannot run everywhere.
NEED_WNTR = ("wntr", "net2", "test_the_two_adapters_agree", "test_the_specs_run", "cannot run a model with d-w")
NEED_POSIX = (
    "test_sigterm_",
    "test_a_process_killed_while_idle",
    "[file cap]",
    "test_the_commands_run",
    "the_curl_command_does_the_same",
)


def pytest_sessionstart(session):
    """Before a parallel run, compile each kernel once. Every engine process of every worker would do so otherwise."""
    if session.config.pluginmanager.has_plugin("dsession"):
        command = [sys.executable, "-m", "tests.warm_up"]
        for process in [
            subprocess.Popen([*command, part], cwd=session.config.rootpath) for part in ("pipes", "sensors")
        ]:
            process.wait()


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # or each full collection of garbage walks all that has been imported


def pytest_runtest_setup(item):
    name = item.nodeid.lower().replace("without_wntr", "")
    if any(part in name for part in NEED_WNTR) and not find_spec("wntr"):
        pytest.skip("install wntr")
    if any(part in name for part in NEED_POSIX) and sys.platform == "win32":
        pytest.skip("needs POSIX signals, limits or a shell")


@contextmanager
def open_client(with_runner=True, **settings):
    service = Service(Settings(**{"workers": 2} | settings))
    with TestClient(create_app(service, with_runner), base_url="http://localhost") as opened:
        yield opened


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """One service for the tests that do not mind what others have left in it."""
    with open_client(data_dir=tmp_path_factory.mktemp("data")) as opened:
        yield opened


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path / 'headwater.db'}"
        return
    url = make_url(
        from_environment("HEADWATER_TEST_POSTGRES", "the URL of a PostgreSQL role that may create databases")
    )
    admin = create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    name = f"headwater_test_{secrets.token_hex(6)}"
    with admin.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    admin.dispose()


@pytest.fixture
def new_client(tmp_path):
    """Opens a service of the test's own."""
    return lambda **settings: open_client(**{"data_dir": tmp_path / "data"} | settings)


@pytest.fixture
def start(tmp_path):
    """Starts `headwater ...` as a process with its own data and scratch directories, and ends it afterwards."""
    started = []
    (tmp_path / "scratch").mkdir()

    def start_command(*arguments, **settings):
        variables = {"data_dir": tmp_path / "data", "workers": 1} | settings
        environment = {f"HEADWATER_{name.upper()}": str(value) for name, value in variables.items()}
        environment = os.environ | environment | dict.fromkeys(("TMP", "TEMP", "TMPDIR"), str(tmp_path / "scratch"))
        command = [sys.executable, "-m", "headwater", *map(str, arguments)]
        started.append(psutil.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, cwd=tmp_path))
        return started[-1]

    yield start_command
    for process in started:
        if process.poll() is None:
            process.terminate()
        process.wait()
        process.stdout.close()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A client of one real server, for browsers and curl."""
    command = [
        sys.executable,
        "-m",
        "headwater",
        "serve",
        "--port=0",
        f"--data-dir={tmp_path_factory.mktemp('served')}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with httpx.Client(base_url=process.stdout.readline().split()[-1], trust_env=False, timeout=200) as opened:
                yield opened
        finally:
            process.terminate()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The working directory that an engine called in this process needs."""
    (tmp_path / "engine").mkdir()
    monkeypatch.chdir(tmp_path / "engine")
    return tmp_path / "engine"


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    path = from_environment("HEADWATER_TEST_BROWSER", "the path of Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-background-networking"]
        )


@pytest.fixture(scope="session")
def modflow():
    """For the tests that need the program and FloPy."""
    from_environment("HEADWATER_TEST_MODFLOW", "the path of MODFLOW 6's program, mf6")
    if not find_spec("flopy"):
        pytest.skip("install flopy")
