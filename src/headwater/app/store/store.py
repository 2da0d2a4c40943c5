"""One database, and its parts."""

from headwater.app.settings import Settings
from headwater.app.store.cache import Cache
from headwater.app.store.database import open_database
from headwater.app.store.jobs import Jobs
from headwater.app.store.networks import Networks
from headwater.app.store.queue import Queue


class Store:
    def __init__(self, settings: Settings) -> None:
        self.engine = open_database(settings.database)
        self.networks = Networks(self.engine)
        self.jobs = Jobs(self.engine)
        self.queue = Queue(self.engine, settings.lease_seconds)
        self.cache = Cache(self.engine)

    def ping(self) -> None:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("SELECT 1")

    def close(self) -> None:
        self.engine.dispose()
