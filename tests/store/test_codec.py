import pickle
import struct

import numpy as np
import pytest
import xxhash

from stoprule.store import codec
from stoprule.store.errors import UnreadableState


def test_a_tree_comes_back_bit_for_bit():
    arrays = [
        np.array([-0.0, 5e-324, np.inf, np.nan]),
        np.arange(24).reshape(2, 3, 4).T,
        np.empty((3, 0)),
    ]
    plain = {"": [None, True, 0.1, -(2**80), 2**64], "é": {"a": "b"}}
    back = codec.decode(codec.encode({"plain": plain, "arrays": arrays, "count": np.int64(3)}))
    assert (back["plain"], back["count"]) == (plain, 3)
    for array, copy in zip(arrays, back["arrays"], strict=True):
        assert (copy.shape, copy.dtype, copy.tobytes()) == (
            array.shape,
            array.dtype,
            array.tobytes(),
        )


def test_any_damage_is_noticed():
    data = codec.encode({"n": 7, "cells": np.arange(3.0)})
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(UnreadableState):
                codec.decode(damaged)


def test_a_newer_format_is_refused_by_name():
    data = codec.encode({})
    with pytest.raises(UnreadableState, match=r"format 9.*Upgrade"):
        codec.decode(data[:4] + b"\x09" + data[5:])


@pytest.mark.parametrize("version", [1, 2, 3])
def test_format_4_is_written_and_the_earlier_are_still_read(version):
    assert codec.encode({"n": 7})[4:6] == b"\x04\x00"
    payload = b"\x81\xa1n\x07"
    header = struct.pack(
        "<4sHQ", b"STPR", version, xxhash.xxh3_64_intdigest(payload, seed=3 * (version == 3))
    )
    assert codec.decode(header + payload) == {"n": 7}


def test_objects_are_neither_written_nor_read():
    with pytest.raises(TypeError, match="object"):
        codec.encode(np.array([print]))
    with pytest.raises(UnreadableState):
        codec.decode(pickle.dumps({"n": 7, "cells": [1.0, 2.0]}))
