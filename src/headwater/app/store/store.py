"""One database, and its parts."""

from copy import copy
from typing import Self

from headwater.app.settings import Settings
from headwater.app.store.cache import Cache
from headwater.app.store.database import open_database
from headwater.app.store.jobs import Jobs
from headwater.app.store.keys import Keys
from headwater.app.store.location import database_url
from headwater.app.store.networks import Networks
from headwater.app.store.queue import Queue

LOCAL_OWNER = ""
"""Whoever uses the service on loopback without a key."""


class Store:
    """The database as one owner sees it: `networks`, `jobs` and `cache` hold only that owner's rows."""

    def __init__(self, settings: Settings) -> None:
        self.engine, self._cache_bytes = open_database(database_url(settings)), int(settings.cache_mb * 2**20)
        self.queue, self.keys = Queue(self.engine, settings.lease_seconds), Keys(self.engine)
        self._show(LOCAL_OWNER)

    def of(self, owner: str) -> Self:
        view = copy(self)
        view._show(owner)
        return view

    def ping(self) -> None:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("SELECT 1")

    def close(self) -> None:
        self.engine.dispose()

    def _show(self, owner: str) -> None:
        self.networks, self.jobs = Networks(self.engine, owner), Jobs(self.engine, owner)
        self.cache = Cache(self.engine, owner, self._cache_bytes)
