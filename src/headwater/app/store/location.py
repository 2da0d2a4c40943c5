"""Where the database is."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

from headwater.app.settings import Settings, sqlite_url

_log = logging.getLogger(__name__)


def database_url(settings: Settings) -> str:
    """The URL in the settings, unless an earlier version has put this data directory's database elsewhere.

    Earlier versions read the path as a URL, so they cut it at `?` and decoded `%20`. A database found there is not
    moved, since another data directory may have that very name.
    """
    proper = settings.database_file
    misplaced = Path(unquote(str(proper).partition("?")[0]))
    if settings.database_url or misplaced == proper or proper.exists() or not _is_headwaters(misplaced):
        return settings.database
    _log.warning(
        "Using the database at %s, where an earlier version put this data directory's. To keep it in the data "
        "directory, stop Headwater and move it to %s. To start afresh, make an empty file there.",
        misplaced,
        proper,
    )
    return sqlite_url(misplaced)


def _is_headwaters(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with closing(sqlite3.connect(path, timeout=30)) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_NOTADB  # one that is locked or damaged must not be passed over
    return {"alembic_version", "jobs", "networks"} <= tables
