"""API keys. Only a digest is stored; a key has 256 random bits, so a slow hash would add nothing."""

import hashlib
import re
import secrets
from dataclasses import dataclass

from sqlalchemy import Engine, insert, select, update

from headwater.app.store.database import now
from headwater.app.store.tables import api_keys
from headwater.errors import InputError, NotFoundError

_ACTIVE = api_keys.c.revoked_at.is_(None)


@dataclass(frozen=True)
class StoredKey:
    id: str
    owner: str
    created_at: float
    revoked_at: float | None


class Keys:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def create(self, owner: str | None = None) -> str:
        """Create a key and return it. It cannot be shown again. If no owner is named, the key is its own owner."""
        key_id = secrets.token_hex(4)
        if owner is not None and not re.fullmatch(r"\w[\w .@-]{0,63}", owner):
            raise InputError("An owner's name is up to 64 letters, digits, blanks and the signs . @ - _.")
        key = f"hw_{key_id}_{secrets.token_hex(32)}"
        values = {"id": key_id, "owner": owner or key_id, "digest": _digest(key), "created_at": now(self._engine)}
        with self._engine.begin() as connection:
            connection.execute(insert(api_keys).values(values))
        return key

    def owner_of(self, key: str) -> str | None:
        with self._engine.connect() as connection:
            owner: str | None = connection.scalar(
                select(api_keys.c.owner).where(api_keys.c.digest == _digest(key), _ACTIVE)
            )
        return owner

    def all(self) -> list[StoredKey]:
        columns = (api_keys.c.id, api_keys.c.owner, api_keys.c.created_at, api_keys.c.revoked_at)
        with self._engine.connect() as connection:
            return [StoredKey(*row) for row in connection.execute(select(*columns).order_by(api_keys.c.created_at))]

    def revoke(self, which: str) -> int:
        """Revoke keys by id, by the key itself or by owner. Returns how many were revoked."""
        wanted = (api_keys.c.id == which) | (api_keys.c.owner == which) | (api_keys.c.digest == _digest(which))
        with self._engine.begin() as connection:
            count = connection.execute(
                update(api_keys).where(wanted, _ACTIVE).values(revoked_at=now(self._engine))
            ).rowcount
        if not count:
            raise NotFoundError("No active key has that id or owner. `headwater keys list` shows them.")
        return count


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
