"""Uploaded models, kept byte for byte."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Engine, delete, func, select
from sqlalchemy.exc import IntegrityError

from headwater.app.store.database import insert_new, now
from headwater.app.store.tables import networks
from headwater.errors import ConflictError, NotFoundError

_COLUMNS = (networks.c.id, networks.c.name, networks.c.summary, networks.c.created_at)


@dataclass(frozen=True)
class StoredNetwork:
    id: str
    name: str
    summary: dict[str, Any]
    created_at: float


class Networks:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def add(self, network_id: str, name: str, summary: dict[str, Any], content: bytes) -> bool:
        """Whether it is new."""
        values = {"id": network_id, "name": name, "summary": summary, "content": content}
        statement = insert_new(self._engine, networks).values(created_at=now(self._engine), **values)
        with self._engine.begin() as connection:
            return connection.scalar(statement.returning(networks.c.id)) is not None

    def find(self, network_id: str) -> StoredNetwork | None:
        with self._engine.connect() as connection:
            row = connection.execute(select(*_COLUMNS).where(networks.c.id == network_id)).first()
        return StoredNetwork(*row) if row else None

    def get(self, network_id: str) -> StoredNetwork:
        network = self.find(network_id)
        if network is None:
            raise _missing(network_id)
        return network

    def content(self, network_id: str) -> bytes:
        with self._engine.connect() as connection:
            content = connection.scalar(select(networks.c.content).where(networks.c.id == network_id))
        if content is None:
            raise _missing(network_id)
        return bytes(content)

    def page(self, limit: int, offset: int) -> tuple[list[StoredNetwork], int]:
        """Newest first, and how many there are in all."""
        query = select(*_COLUMNS).order_by(networks.c.created_at.desc(), networks.c.id).limit(limit).offset(offset)
        with self._engine.connect() as connection:
            total = connection.scalar(select(func.count()).select_from(networks))
            return [StoredNetwork(*row) for row in connection.execute(query)], total or 0

    def delete(self, network_id: str) -> None:
        try:
            with self._engine.begin() as connection:
                if not connection.execute(delete(networks).where(networks.c.id == network_id)).rowcount:
                    raise _missing(network_id)
        except IntegrityError:
            raise ConflictError(f"Network {network_id} is used by jobs. Delete them first.") from None


def _missing(network_id: str) -> NotFoundError:
    return NotFoundError(f"There is no network {network_id!r}. Upload the file to /v1/networks to get its id.")
