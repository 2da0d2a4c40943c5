"""Opening SQLite or PostgreSQL, and the few things that they spell differently."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import ColumnElement, Double, Engine, Insert, Table, create_engine, event, literal_column, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from headwater.errors import HeadwaterError

_MIGRATION_LOCK = 0x48_57_41_54
_BUSY_SECONDS = 30


def open_database(url: str) -> Engine:
    """Connect, and bring the schema up to date."""
    engine = _connect(url)
    try:
        _migrate(engine)
    except DBAPIError as error:
        raise HeadwaterError(f"The database at {engine.url} cannot be opened: {error.orig}") from None
    except CommandError as error:
        raise HeadwaterError(f"The database at {engine.url} is from a newer Headwater: upgrade. {error}") from None
    return engine


def now(engine: Engine) -> ColumnElement[float]:
    """The database's clock, which every runner shares."""
    if engine.name == "sqlite":
        return literal_column("((julianday('now') - 2440587.5) * 86400.0)", Double())
    return literal_column("CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS DOUBLE PRECISION)", Double())


def is_disk_full(error: DBAPIError) -> bool:
    return any(words in str(error.orig).lower() for words in ("disk is full", "no space left", "disk i/o error"))


def insert_new(engine: Engine, table: Table) -> Insert:
    """An insert that leaves a row with the same key as it is."""
    return (sqlite.insert(table) if engine.name == "sqlite" else postgresql.insert(table)).on_conflict_do_nothing()


def _connect(text: str) -> Engine:
    try:
        url = make_url(text.replace("postgres://", "postgresql://", 1))
    except (ArgumentError, ValueError):
        raise HeadwaterError("HEADWATER_DATABASE_URL is not a URL such as postgresql://user@host/database.") from None
    if url.get_backend_name() == "postgresql":
        try:
            return create_engine(url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, max_overflow=20)
        except ImportError:
            raise HeadwaterError("PostgreSQL needs its driver: pip install 'psycopg[binary]'.") from None
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise HeadwaterError("HEADWATER_DATABASE_URL must name a PostgreSQL database or an SQLite file.")
    try:
        Path(str(url.database)).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise HeadwaterError(f"The data directory cannot be made: {error}.") from None
    engine = create_engine(url, connect_args={"timeout": _BUSY_SECONDS}, max_overflow=-1)
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    # Switching a new file to WAL does not wait for other processes, as every other statement does.
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = NORMAL")
    connection.execute("PRAGMA foreign_keys = ON")


def _migrate(engine: Engine) -> None:
    """Apply the migrations in one transaction, under a lock, since several processes may start at once."""
    config = Config()
    config.set_main_option("script_location", "headwater:migrations")
    with engine.begin() as connection:
        lock = "BEGIN IMMEDIATE" if engine.name == "sqlite" else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
        connection.exec_driver_sql(lock)
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
