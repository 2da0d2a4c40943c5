import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from headwater.app.settings import Settings
from headwater.app.store.queue import Queue
from headwater.app.store.store import Store
from headwater.app.store.tables import metadata


@pytest.fixture
def store(database_url):
    with closing(Store(Settings(database_url=database_url))) as opened:
        yield opened


def test_the_migrations_build_the_tables_that_the_code_uses(store):
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_each_job_is_claimed_once_by_racing_runners(store):
    ids = [store.jobs.add(None, {}).id for _ in range(20)]
    with ThreadPoolExecutor(4) as pool:
        claimed = pool.map(lambda _: [job.id for job in iter(store.queue.claim, None)], range(4))
    assert sorted(job_id for part in claimed for job_id in part) == sorted(ids)


def test_an_attempt_whose_lease_ran_out_can_write_nothing_once_another_has_the_job(store):
    job_id = store.jobs.add(None, {}).id
    stale = Queue(store.engine, lease_seconds=-1).claim()
    fresh = store.queue.claim()
    assert (fresh.id, fresh.crashes, store.queue.claim()) == (job_id, 1, None)
    assert not store.queue.heartbeat(stale, {}, [{"iteration": 1}])
    assert not store.queue.succeed(stale, {"by": "stale"}, [])
    assert not store.queue.fail(stale, "late")
    assert store.queue.succeed(fresh, {"by": "fresh"}, [])
    assert (store.jobs.result(job_id), store.jobs.history(job_id)) == ({"by": "fresh"}, [])


def test_an_output_stored_twice_is_kept_once(store):
    store.cache.put({"a": b"1"})
    store.cache.put({"a": b"2", "b": b"3"})
    assert store.cache.get(["a", "b", "c"]) == {"a": (b"1", None), "b": (b"3", None)}


def test_the_least_recently_used_outputs_go_first(store):
    store.cache.max_bytes = 350
    for key in "abc":
        store.cache.put({key: bytes(100)})
        time.sleep(0.002)  # SQLite's clock counts milliseconds
    store.cache.put({}, used=["a"])
    store.cache.put({"d": bytes(100)})
    assert store.cache.present(list("abcd")) == set("acd") and store.cache.usage() == (3, 300)


def test_each_owner_has_a_cache_of_their_own(store):
    store.cache.put({"a": b"1"})
    other = store.of("other").cache
    assert not other.present(["a"])
    other.put({"a": b"2"})
    other.clear()
    assert store.cache.get(["a"])["a"].output == b"1" and other.usage() == (0, 0)
