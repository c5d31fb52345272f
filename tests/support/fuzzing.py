"""How hard the server is fuzzed."""

import os


def examples(usual):
    """With STOPRULE_FUZZ=20, twenty times as many."""
    return usual * int(os.environ.get("STOPRULE_FUZZ", "1"))
