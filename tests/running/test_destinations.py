"""A session on a server, as `run` and `watch` feed it."""

import numpy as np
import pytest

from stoprule import InvalidBatch
from stoprule.analysis.feeding import feed
from stoprule.readers.options import RowBlock
from stoprule.running.destinations import Server
from stoprule.running.interrupts import Interrupts
from stoprule_client import Client
from stoprule_client._rows import MAX_VALUES


def test_a_refusal_in_a_later_part_of_a_batch_counts_no_row_twice(server):
    values = np.ones((MAX_VALUES + 9, 1))
    values[-1] = np.nan
    with Client(server.url, "") as client:
        session = Server(client, Interrupts()).open({"sampling": "independent"})
        with pytest.raises(InvalidBatch, match=f"After {MAX_VALUES:,} rows"):
            feed(lambda rows: bool(session.send(rows)), RowBlock(values, np.arange(len(values))))
        assert session.finish().received == MAX_VALUES
