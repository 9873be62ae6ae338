"""The [review] section of endcap.toml."""

from ipaddress import ip_address

from pydantic import Field, IPvAnyNetwork

from endcap.data.settings import Section


class ReviewSettings(Section):
    """[review]: where the app listens, and who may use it. Secrets come from the environment."""

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    allowed_hosts: tuple[str, ...] = ()
    user_header: str | None = Field(default=None, pattern=r"^[\w-]+$")
    proxies: tuple[IPvAnyNetwork, ...] = Field(default=("127.0.0.1", "::1"), validate_default=True)  # type: ignore[assignment]
    planners: tuple[str, ...] | None = None
    approvers: tuple[str, ...] | None = None

    @property
    def names_roles(self) -> bool:
        return self.planners is not None or self.approvers is not None

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
