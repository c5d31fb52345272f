"""The data of the saved databases' sessions. Those databases are never made again, so what
this module draws for a session must never change: it uses the generator that NumPy has frozen."""

import zlib
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "store" / "databases"
SOLUTION = 3.0
TRUTHS = {"mean_vector": [0.5, 1.0], "root": SOLUTION, "minimizer": SOLUTION}  # all others: 0.5


def kind_of(estimand):
    return estimand if isinstance(estimand, str) else estimand["type"]


def _random(session, stream, offset):
    return np.random.RandomState([zlib.crc32(f"{session['name']}/{stream}".encode()), offset])


def observations(session, stream, offset, count):
    """Rows of a uniform value about 0.5 and, if there are two, another about 1."""
    width = int(session["tags"]["width"])
    return _random(session, stream, offset).randint(0, 257, (count, width)) / 256 + [0, 0.5][:width]


def outputs(session, status, count):
    """A noisy parabola or its slope, at the points that a recursion asks for."""
    distance = np.ravel(status["next"]["points"]) - SOLUTION
    level = distance**2 if session["tags"]["outputs"] == "value" else 2 * distance
    return level + _random(session, "", status["received"]).standard_normal((count, len(level)))


def saved_batches(session):
    """Each stream's name, and the one batch that it had sent when the database was saved."""
    count = int(session["tags"]["batch"])
    return [(name, observations(session, name, 0, count)) for name in session["tags"]["streams"]]
