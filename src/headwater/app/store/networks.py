"""One owner's uploaded models, kept byte for byte. Owners who upload the same bytes each hold the one copy."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Engine, delete, exists, func, select
from sqlalchemy.exc import IntegrityError

from headwater.app.store.database import insert_new, now
from headwater.app.store.tables import holdings, jobs, networks
from headwater.errors import ConflictError, NotFoundError


@dataclass(frozen=True)
class StoredNetwork:
    id: str
    name: str
    summary: dict[str, Any]
    created_at: float


class Networks:
    def __init__(self, engine: Engine, owner: str) -> None:
        self._engine, self._owner = engine, owner
        columns = (networks.c.id, holdings.c.name, networks.c.summary, holdings.c.created_at)
        self._held = select(*columns).select_from(holdings.join(networks)).where(holdings.c.owner == owner)

    def add(self, network_id: str, name: str, summary: dict[str, Any], content: bytes) -> bool:
        """Store a network, and return whether it is new to this owner."""
        engine, holding = self._engine, {"owner": self._owner, "network_id": network_id, "name": name}
        try:
            with engine.begin() as connection:
                connection.execute(insert_new(engine, networks).values(id=network_id, summary=summary, content=content))
                statement = insert_new(engine, holdings).values(created_at=now(engine), **holding)
                return connection.scalar(statement.returning(holdings.c.network_id)) is not None
        except IntegrityError:
            raise ConflictError(f"Network {network_id} was being deleted. Upload it again.") from None

    def find(self, network_id: str) -> StoredNetwork | None:
        with self._engine.connect() as connection:
            row = connection.execute(self._held.where(networks.c.id == network_id)).first()
        return StoredNetwork(*row) if row else None

    def get(self, network_id: str) -> StoredNetwork:
        network = self.find(network_id)
        if network is None:
            raise _missing(network_id)
        return network

    def content(self, network_id: str) -> bytes:
        with self._engine.connect() as connection:
            content = connection.scalar(
                self._held.with_only_columns(networks.c.content).where(networks.c.id == network_id)
            )
        if content is None:
            raise _missing(network_id)
        return bytes(content)

    def page(self, limit: int, offset: int) -> tuple[list[StoredNetwork], int]:
        """A page of networks, newest first, and how many there are in all."""
        query = self._held.order_by(holdings.c.created_at.desc(), networks.c.id).limit(limit).offset(offset)
        with self._engine.connect() as connection:
            total = connection.scalar(select(func.count()).where(holdings.c.owner == self._owner))
            return [StoredNetwork(*row) for row in connection.execute(query)], total or 0

    def delete(self, network_id: str) -> None:
        in_use = ConflictError(f"Network {network_id} is used by jobs. Delete them first.")
        holders = holdings.c.network_id == network_id
        try:
            with self._engine.begin() as connection:
                if not connection.execute(delete(holdings).where(holders, holdings.c.owner == self._owner)).rowcount:
                    raise _missing(network_id)
                if connection.scalar(
                    select(exists().where(jobs.c.network_id == network_id, jobs.c.owner == self._owner))
                ):
                    raise in_use
                connection.execute(delete(networks).where(networks.c.id == network_id, ~exists().where(holders)))
        except IntegrityError:
            raise in_use from None


def _missing(network_id: str) -> NotFoundError:
    return NotFoundError(f"There is no network {network_id!r}. Upload the file to /v1/networks to get its id.")
