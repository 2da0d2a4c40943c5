"""Simulation outputs by key."""

from collections.abc import Iterator, Mapping, Sequence

from sqlalchemy import Engine, bindparam, select

from headwater.app.store.database import insert_new, now
from headwater.app.store.tables import simulations

_KEYS_PER_QUERY = 500
_WANTED = simulations.c.key.in_(bindparam("keys", expanding=True))
_PRESENT = select(simulations.c.key).where(_WANTED)
_OUTPUTS = select(simulations.c.key, simulations.c.output).where(_WANTED)


class Cache:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._insert = insert_new(engine, simulations).values(used_at=now(engine))

    def present(self, keys: Sequence[str]) -> set[str]:
        with self._engine.connect() as connection:
            return {key for part in _parts(keys) for key in connection.scalars(_PRESENT, {"keys": part})}

    def get(self, keys: Sequence[str]) -> dict[str, bytes]:
        with self._engine.connect() as connection:
            rows = (row for part in _parts(keys) for row in connection.execute(_OUTPUTS, {"keys": part}))
            return {key: bytes(output) for key, output in rows}

    def put(self, outputs: Mapping[str, bytes]) -> None:
        # In key order, so that two writers cannot deadlock on PostgreSQL.
        rows = [{"key": key, "output": output, "size_bytes": len(output)} for key, output in sorted(outputs.items())]
        if rows:
            with self._engine.begin() as connection:
                connection.execute(self._insert, rows)


def _parts(keys: Sequence[str]) -> Iterator[Sequence[str]]:
    return (keys[first : first + _KEYS_PER_QUERY] for first in range(0, len(keys), _KEYS_PER_QUERY))
