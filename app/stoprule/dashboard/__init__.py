"""The dashboard: static files that poll the HTTP API from the browser."""

from stoprule.dashboard.assets import mount

__all__ = ["mount"]
