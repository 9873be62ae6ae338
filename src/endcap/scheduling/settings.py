"""The [serve] section of endcap.toml."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator
from pydantic_core import PydanticCustomError

from endcap.data.errors import InputError
from endcap.data.settings import FILE, Section, read_settings
from endcap.data.sql.fetching import check_sources, served_database
from endcap.data.workspace.manifest import FOLDER


class ServeSettings(Section):
    """[serve]: when the scheduled runs happen, and where their files come and go."""

    cron: str = "0 5 * * mon"
    refresh_cron: str = "0 2 * * sun"
    forecast_cron: str = ""
    timezone: str = "UTC"
    inbox: Path = Path("inbox")
    outbox: Path = Path("orders")
    format: Literal["csv", "parquet", "xlsx"] = "csv"
    settle_seconds: float = Field(default=10, ge=0)
    wait_seconds: float = Field(default=600, ge=0)
    webhook: str | None = None
    webhook_format: Literal["auto", "json", "slack", "teams", "google_chat"] = "auto"
    approve: bool = False
    name: str | None = Field(default=None, pattern=r"^[^/%&<>]+$")
    fetch: dict[str, str] = {}  # noqa: RUF012  (pydantic copies defaults)
    overlap_weeks: int = Field(default=4, ge=1)
    database: str | None = None
    port: int | None = Field(default=None, ge=0, le=65535)

    @field_validator("cron", "refresh_cron", "forecast_cron")
    @classmethod
    def _check_cron(cls, cron: str) -> str:
        try:
            if not cron or (len(cron.split()) == 5 and next(CronSim(cron, datetime.now(UTC)), None)):
                return cron
        except CronSimError:
            pass
        raise PydanticCustomError(
            "cron", 'Give minute, hour, day, month and weekday, such as "0 5 * * mon", or "" for never'
        )

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, timezone: str) -> str:
        if timezone not in available_timezones():
            raise PydanticCustomError("timezone", 'Name a time zone such as "Europe/Berlin"')
        return timezone

    @field_validator("webhook")
    @classmethod
    def _check_webhook(cls, webhook: str | None) -> str | None:
        if webhook and not (urlsplit(webhook).scheme in ("http", "https") and urlsplit(webhook).netloc):
            raise PydanticCustomError("webhook", "Give an address that starts with https:// or http://")
        return webhook


def read_serve_settings(workspace: Path, port: int | None = None) -> ServeSettings:
    """The settings, with the folders made absolute. Relative ones start from the workspace."""
    settings = read_settings(workspace, "serve", ServeSettings, port=port)
    root = Path(workspace).resolve()
    folders = {name: (root / getattr(settings, name).expanduser()).resolve() for name in ("inbox", "outbox")}
    # The weekly run moves whatever it finds in the inbox.
    if folders["inbox"] in (root, *root.parents, root / FOLDER, folders["outbox"]):
        raise InputError(f'{root / FILE}, [serve] inbox must be a folder of its own, such as "inbox".')
    check_sources(root, settings.fetch)
    database = settings.database and str(served_database(root, "database", settings.database))
    return settings.model_copy(update=folders | {"database": database})
