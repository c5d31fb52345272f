"""Programs that some tests need. A user's machine may lack them; CI may not."""

import os
import shutil

import pytest


def missing(what):
    """Skip the test, naming what is absent; with STOPRULE_REQUIRE_TOOLS=1, fail it."""
    if os.environ.get("STOPRULE_REQUIRE_TOOLS") == "1":
        pytest.fail(f"{what} is not installed, and STOPRULE_REQUIRE_TOOLS=1", pytrace=False)
    pytest.skip(f"{what} is not installed")


def require_tool(*names):
    """The path of the first of these programs that is on PATH."""
    for name in names:
        if path := shutil.which(name):
            return path
    return missing(names[0])
