import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import CancelledError
from pathlib import Path

import psutil
import pytest

from headwater.app.jobs.executor import EngineCrashError
from headwater.app.jobs.local_pool import LocalPool
from headwater.app.settings import Settings
from headwater.errors import EngineError
from tests.support import eventually


@pytest.fixture
def pool(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    opened = LocalPool(Settings(engine_memory_mb=500, engine_file_mb=1), 1, 60)
    yield opened
    opened.close()
    assert not list(tmp_path.iterdir())


def test_a_cancel_just_as_a_call_ends_loses_no_other_call(pool):
    interval = sys.getswitchinterval()
    for _ in range(8):
        pool.submit(os.getpid).result()
        cancelled, other = pool.submit(time.sleep, 0.05), pool.submit(time.sleep, 0.15)
        eventually(lambda call=cancelled: call.running() or call.done())
        sys.setswitchinterval(5)  # the pool's threads stand still, as on a busy machine, while the engine goes on
        cancelled.cancel()
        until = time.monotonic() + 0.1
        while time.monotonic() < until:
            pass
        sys.setswitchinterval(interval)
        assert other.exception(timeout=60) is None


def test_a_cancelled_call_takes_its_process_and_its_files_with_it(pool):
    process, directory = psutil.Process(pool.submit(os.getpid).result()), pool.submit(Path.cwd).result()
    call = pool.submit(exec, "import time; open('model.out', 'w'); time.sleep(600)")
    eventually((directory / "model.out").exists)
    assert call.cancel() and pool.submit(abs, -3).result() == 3
    assert not process.is_running() and not directory.exists()


def test_a_process_killed_while_idle_costs_no_call(pool):
    process = psutil.Process(pool.submit(os.getpid).result())
    process.kill()
    eventually(lambda: process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1)
    assert pool.submit(abs, -3).result() == 3


@pytest.mark.parametrize(
    ("work", "error", "message"),
    [
        ((os._exit, 7), EngineCrashError, "exit code 7"),
        ((int, "x"), ValueError, "invalid literal"),
        ((open, "absent"), FileNotFoundError, "absent"),
        ((memoryview, b""), TypeError, "pickle"),
        ((bytearray, 2**30), EngineError, "HEADWATER_ENGINE_MEMORY_MB"),
        ((Path("large").write_bytes, bytes(2**21)), OSError, "too large"),
    ],
    ids=["crash", "error", "missing file", "value that cannot be sent", "memory cap", "file cap"],
)
def test_a_call_that_fails_says_why_and_the_next_one_runs(pool, work, error, message):
    if error is EngineError and sys.platform != "linux":
        pytest.skip("only Linux caps memory")
    with pytest.raises(error, match=message):
        pool.submit(*work).result()
    assert pool.submit(abs, -3).result() == 3


def test_what_an_engine_or_a_start_up_hook_prints_is_not_taken_for_a_reply(pool, tmp_path_factory, monkeypatch):
    hooks = tmp_path_factory.mktemp("hooks")
    (hooks / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(hooks))
    assert pool.submit(os.write, 1, b"noise").result() == 5
    assert pool.submit(bytes, 3 << 20).result() == bytes(3 << 20)


def test_a_busy_engine_ends_with_a_killed_parent_whose_script_it_never_ran(tmp_path):
    (tmp_path / "script.py").write_text(
        "from headwater.app.jobs.local_pool import LocalPool, Settings\n"
        "open(__file__ + '.runs', 'a').write('once')\n"
        'LocalPool(Settings(), 1, 600).submit(exec, \'import time; open("busy", "w"); time.sleep(600)\').result()'
    )
    variables = os.environ | dict.fromkeys(("TMP", "TEMP", "TMPDIR"), str(tmp_path))
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], env=variables) as parent:
        try:
            (busy,) = eventually(lambda: list(tmp_path.glob("*/busy")))
        finally:
            parent.kill()
    eventually(lambda: not busy.parent.exists())
    assert (tmp_path / "script.py.runs").read_text() == "once"


def test_closing_ends_the_calls_that_run_and_that_wait(pool):
    calls = [pool.submit(time.sleep, 600) for _ in range(2)]
    eventually(calls[0].running)
    pool.close()
    for call in calls:
        with pytest.raises(CancelledError):
            call.result()
