"""Simulation outputs by key, up to a size beyond which the least recently used go.

Each owner has entries of their own, so that none can tell what another has simulated.
"""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Engine, bindparam, delete, func, select, update

from headwater.app.store.database import insert_new, now
from headwater.app.store.tables import simulations

_KEYS_PER_QUERY = 500
# The size is checked whenever this share of it has been written, and then cut to leave that much room.
_SLACK = 0.05
_WANTED = simulations.c.key.in_(bindparam("keys", expanding=True))
_PRESENT = select(simulations.c.key).where(_WANTED)
_OUTPUTS = select(simulations.c.key, simulations.c.output, simulations.c.job_id).where(_WANTED)
# On PostgreSQL, rows that another writer holds are passed over, so that no two writers can deadlock.
_UNHELD = simulations.c.key.in_(_PRESENT.with_for_update(skip_locked=True))


class Entry(NamedTuple):
    output: bytes
    job_id: str | None
    """The job that ran this simulation."""


class Cache:
    def __init__(self, engine: Engine, owner: str, max_bytes: int) -> None:
        self._engine, self._owner, self.max_bytes = engine, owner, max_bytes
        self._unchecked_bytes = 0

    def present(self, keys: Sequence[str]) -> set[str]:
        stored = self._stored(keys)
        with self._engine.connect() as connection:
            return {stored[key] for part in _parts(stored) for key in connection.scalars(_PRESENT, part)}

    def get(self, keys: Sequence[str]) -> dict[str, Entry]:
        stored = self._stored(keys)
        with self._engine.connect() as connection:
            rows = (row for part in _parts(stored) for row in connection.execute(_OUTPUTS, part))
            return {stored[key]: Entry(bytes(output), job_id) for key, output, job_id in rows}

    def put(self, outputs: Mapping[str, bytes], job_id: str | None = None, used: Collection[str] = ()) -> None:
        """Store new outputs, and mark the entries in `used` as recently read."""
        if not outputs and not used:
            return
        # In key order, so that two writers cannot deadlock on PostgreSQL.
        rows = [
            {
                "key": key,
                "output": outputs[own],
                "size_bytes": len(outputs[own]),
                "owner": self._owner,
                "job_id": job_id,
            }
            for key, own in sorted(self._stored(outputs).items())
        ]
        with self._engine.begin() as connection:
            if rows:
                connection.execute(insert_new(self._engine, simulations).values(used_at=now(self._engine)), rows)
            for part in _parts(self._stored(used)):
                connection.execute(update(simulations).where(_UNHELD).values(used_at=now(self._engine)), part)
        self._unchecked_bytes += sum(map(len, outputs.values()))
        if self._unchecked_bytes > _SLACK * self.max_bytes:
            self.trim()

    def trim(self) -> None:
        """Remove the least recently used entries of a full cache. A running job that misses one simulates it again."""
        self._unchecked_bytes, total, doomed = 0, self.usage(everyone=True)[1], []
        if total <= self.max_bytes:
            return
        with self._engine.connect() as connection:
            oldest = select(simulations.c.key, simulations.c.size_bytes).order_by(simulations.c.used_at)
            with connection.execution_options(yield_per=5000).execute(oldest) as rows:
                for key, size in rows:
                    if total <= (1 - _SLACK) * self.max_bytes:
                        break
                    doomed.append(key)
                    total -= size
        self._delete(doomed)

    def usage(self, everyone: bool = False) -> tuple[int, int]:
        """The number of entries and their size in bytes, for this owner or for everyone."""
        query = select(func.count(), func.sum(simulations.c.size_bytes)).where(*self._mine(not everyone))
        with self._engine.connect() as connection:
            count, size = connection.execute(query).one()
        return count, int(size or 0)

    def clear(self) -> None:
        with self._engine.connect() as connection:
            keys = list(connection.scalars(select(simulations.c.key).where(*self._mine(True))))
        self._delete(keys)

    def _delete(self, keys: Collection[str]) -> None:
        for part in _parts(keys):  # in short transactions, so that heartbeats get their turn
            with self._engine.begin() as connection:
                connection.execute(delete(simulations).where(_UNHELD), part)

    def _mine(self, only: bool) -> list[ColumnElement[bool]]:
        return [simulations.c.owner == self._owner] if only else []

    def _stored(self, keys: Collection[str]) -> dict[str, str]:
        """A map from each stored key, which depends on the owner, to its simulation's key."""
        return {
            hashlib.sha256(f"{self._owner}:{key}".encode()).hexdigest() if self._owner else key: key for key in keys
        }


def _parts(keys: Collection[str]) -> Iterator[dict[str, list[str]]]:
    listed = list(keys)
    return ({"keys": listed[first : first + _KEYS_PER_QUERY]} for first in range(0, len(listed), _KEYS_PER_QUERY))
