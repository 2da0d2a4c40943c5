"""`headwater keys`."""

import sys
from contextlib import closing
from datetime import UTC, datetime

from headwater.app.settings import Settings
from headwater.app.store.store import Store


def create(settings: Settings, owner: str | None) -> None:
    with closing(Store(settings)) as store:
        print(store.keys.create(owner))
    print("Keep this key now: it cannot be shown again.", file=sys.stderr)


def show(settings: Settings) -> None:
    with closing(Store(settings)) as store:
        for key in store.keys.all():
            print(
                key.id,
                f"{datetime.fromtimestamp(key.created_at, UTC):%Y-%m-%d}",
                "revoked" if key.revoked_at else "active ",
                key.owner,
            )


def revoke(settings: Settings, which: str) -> None:
    with closing(Store(settings)) as store:
        print(f"Revoked {store.keys.revoke(which)}.")
