"""How hard the server is fuzzed."""

import os

from hypothesis import HealthCheck, settings


def fuzzing(examples):
    """Seeded settings for Hypothesis. With STOPRULE_FUZZ=20, twenty times the examples."""
    return settings(
        max_examples=examples * int(os.environ.get("STOPRULE_FUZZ", "1")),
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
