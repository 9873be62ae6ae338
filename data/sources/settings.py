"""[refresh] and [sources.*] in endcap.toml."""

from pathlib import Path
from typing import ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from endcap.data.settings import Section, read_settings

Level = Literal["world", "country", "subdivision"]


class RefreshSettings(Section):
    contact: str = Field(default="", pattern=r"^[ -~]*$")
    min_confidence: float = Field(default=0.8, gt=0.5, le=1)
    max_age_hours: float = Field(default=24, ge=0)
    regions: tuple[Level, ...] = ("world", "country", "subdivision")


class WebSettings(Section):
    """Unless `pause` is set, it is the first of PAUSES at the public address and the second at any other."""

    PUBLIC: ClassVar[str] = ""
    PAUSES: ClassVar[tuple[float, float]] = (1.0, 0.1)

    enabled: bool = False
    url: str | None = None
    pause: float | None = Field(default=None, ge=0, le=3600)
    timeout: float = Field(default=8, gt=0, le=600)
    retries: int = Field(default=2, ge=0, le=10)
    max_wait: float = Field(default=120, ge=0, le=86_400)
    max_megabytes: float = Field(default=10, gt=0, le=1000)

    @field_validator("url", "search_url", check_fields=False)
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("write an address that starts with http:// or https://")
        if parts.query or parts.fragment or parts.username:
            raise ValueError("give the base address alone; keys belong in the environment")
        return url.rstrip("/")

    @property
    def public(self) -> str:
        return self.PUBLIC

    @property
    def base(self) -> str:
        return self.url or self.public

    @property
    def is_public(self) -> bool:
        return host_of(self.base) == host_of(self.public)

    @property
    def seconds_between(self) -> float:
        return self.PAUSES[not self.is_public] if self.pause is None else self.pause


class ImdbSettings(WebSettings):
    PUBLIC = "https://www.imdb.com"
    PAUSES = (2.0, 0.1)
    search_url: str | None = None

    @property
    def search_base(self) -> str:
        return self.search_url or ("https://v3.sg.media-imdb.com" if self.is_public else self.base)


class DatasetSettings(Section):
    enabled: bool = False
    folder: Path = Path("imdb")


class TomatoSettings(WebSettings):
    PUBLIC = "https://www.rottentomatoes.com"
    PAUSES = (2.0, 0.1)


class OmdbSettings(WebSettings):
    PUBLIC = "https://www.omdbapi.com"
    key_variable: str = "OMDB_API_KEY"


class WikidataSettings(WebSettings):
    PUBLIC = "https://query.wikidata.org"


class WikipediaSettings(WebSettings):
    PUBLIC = "https://wikimedia.org"


class TrendsSettings(WebSettings):
    PUBLIC = "https://trends.google.com/trends"
    PAUSES = (30.0, 0.05)  # A query is two requests, and pytrends advises a minute between queries.
    baselines: tuple[str, ...] = Field(
        default=("dvd", "wikipedia", "imdb", "hitchcock", "truffaut", "mizoguchi"), min_length=1
    )


class GeocoderSettings(WebSettings):
    PAUSES = (1.0, 1.0)
    service: Literal["nominatim", "google"] = "nominatim"
    key_variable: str = "GOOGLE_MAPS_API_KEY"

    @property
    def public(self) -> str:
        google = self.service == "google"
        return "https://maps.googleapis.com" if google else "https://nominatim.openstreetmap.org"

    @property
    def seconds_between(self) -> float:
        # The public Nominatim's policy allows one request a second at most.
        floor = 1.0 if self.is_public and self.service == "nominatim" else 0.0
        return max(super().seconds_between, floor)


class Sources(Section):
    """In order of trust: where two sources give a value, the earlier one's is kept."""

    imdb: ImdbSettings = ImdbSettings()
    rotten_tomatoes: TomatoSettings = TomatoSettings()
    omdb: OmdbSettings = OmdbSettings()
    imdb_datasets: DatasetSettings = DatasetSettings()
    wikidata: WikidataSettings = WikidataSettings()
    trends: TrendsSettings = TrendsSettings()
    wikipedia: WikipediaSettings = WikipediaSettings()
    geocoder: GeocoderSettings = GeocoderSettings()

    @property
    def on(self) -> list[str]:
        return [name for name, source in self if source.enabled]


def read_sources(workspace: Path) -> Sources:
    # Each section is read alone first, so that an error names its own section and key.
    for name, source in Sources():
        read_settings(workspace, f"sources.{name}", type(source))
    return read_settings(workspace, "sources", Sources)


def host_of(url: str) -> str:
    return urlsplit(url).netloc.lower().removeprefix("www.")
