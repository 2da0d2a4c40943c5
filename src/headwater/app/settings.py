"""Settings, each of which is also a HEADWATER_* environment variable."""

import ipaddress
import os
from pathlib import Path
from urllib.parse import quote

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def sqlite_url(path: Path) -> str:
    return f"sqlite:///{quote(str(path))}"


class Settings(BaseSettings):
    """How the service runs. A keyword argument overrides its HEADWATER_* variable, and docs/operations.md lists them
    all.

    Names end in their units. `workers` is the number of engine processes, and `database_url` replaces the SQLite file
    in `data_dir`. A value out of range raises pydantic's `ValidationError`.
    """

    model_config = SettingsConfigDict(env_prefix="HEADWATER_", frozen=True, env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Field(default_factory=lambda: Path.home() / ".headwater")
    database_url: str | None = None
    workers: int = Field(default_factory=_cores, ge=1)
    concurrent_jobs: int = Field(default=8, ge=1)
    lease_seconds: float = Field(default=15, gt=0)
    simulation_timeout_seconds: float = Field(default=3600, gt=0)
    engine_memory_mb: int = Field(default=8192, ge=256)
    engine_file_mb: int = Field(default=2048, ge=1)
    max_upload_mb: int = Field(default=100, ge=1)
    cache_mb: float = Field(default=10_240, gt=0)
    max_queued_jobs: int = Field(default=1000, ge=1)
    requests_per_minute: int = Field(default=30_000, ge=1)
    require_keys: bool = False
    dask_scheduler: str | None = None
    modflow: Path | None = None

    @property
    def needs_keys(self) -> bool:
        return self.require_keys or not is_loopback(self.host)

    @property
    def database_file(self) -> Path:
        return self.data_dir.expanduser().resolve() / "headwater.db"

    @property
    def database(self) -> str:
        return self.database_url or sqlite_url(self.database_file)
