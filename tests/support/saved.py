"""The data of the saved databases' sessions. Those databases are never made again, so what
this module draws for a session must never change: it uses the generator that NumPy has frozen."""

import zlib
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "store" / "databases"
SOLUTION = 3.0
TRUTHS = {"mean_vector": [0.5, 1.0], "difference": -0.5, "root": SOLUTION, "minimizer": SOLUTION}
"""All others are 0.5."""


def kind_of(estimand):
    return estimand if isinstance(estimand, str) else estimand["type"]


def _random(session, stream, offset):
    return np.random.RandomState([zlib.crc32(f"{session['name']}/{stream}".encode()), offset])


def observations(session, stream, offset, count):
    """Rows of a uniform value about 0.5 and, if there are two, another about 1. A clock comes
    before them, with two rows to a unit of time."""
    width = int(session["tags"]["width"])
    rows = _random(session, stream, offset).randint(0, 257, (count, width)) / 256 + [0, 0.5][:width]
    if "clock" in session["tags"]:
        return np.column_stack([np.arange(offset, offset + count) / 2, rows])
    return rows


def replications(session, alternative, offset, count):
    """The same rows however they are batched. Alternative "0" has the least mean, by 0.04."""
    width = int(session["tags"]["width"])
    rows = _random(session, alternative, 0).randint(0, 257, (offset + count, width))[offset:] / 256
    return rows + [0.04 * int(alternative), 0.5][:width]


def outputs(session, status, count):
    """A noisy parabola or its slope, at the points that a recursion asks for."""
    distance = np.ravel(status["next"]["points"]) - SOLUTION
    level = distance**2 if session["tags"]["outputs"] == "value" else 2 * distance
    return level + _random(session, "", status["received"]).standard_normal((count, len(level)))


def saved_batches(session):
    """Each stream's name, and the one batch that it had sent when the database was saved."""
    count = int(session["tags"]["batch"])
    return [(name, observations(session, name, 0, count)) for name in session["tags"]["streams"]]
