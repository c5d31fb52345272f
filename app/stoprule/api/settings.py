"""How a server is set up."""

import ipaddress
from functools import lru_cache
from typing import Literal

from pydantic import BaseModel, ConfigDict

from stoprule.store.database import DEFAULT_URL


class Settings(BaseModel):
    """What `stoprule serve` hands to each worker."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    database: str = DEFAULT_URL
    host: str = "127.0.0.1"
    auth: bool | None = None  # None: keys are required unless `host` is loopback
    allowed_hosts: tuple[str, ...] = ()
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] = "json"

    @property
    def requires_key(self) -> bool:
        return not is_loopback(self.host) if self.auth is None else self.auth


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    """Judged without DNS, whose answers an attacker may control."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
