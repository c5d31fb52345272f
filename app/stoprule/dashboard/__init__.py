"""The dashboard: static files that poll the HTTP API from the browser."""
