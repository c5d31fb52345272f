"""State trees as bytes: a magic word, a version, a checksum and MessagePack. No code is loaded."""

import struct
from typing import Any

import msgpack
import numpy as np
import xxhash

from stoprule.store.errors import UnreadableState

VERSION = 4
"""All formats are laid out alike. Each has keys that a reader of the last would silently drop.
From 3 on, the checksum covers the version too."""

_MAGIC = b"STPR"
_HEADER = struct.Struct("<4sHQ")
# MessagePack extension codes. An array is its rank, its shape and its values in C order.
_FLOATS, _INTEGERS, _BIG_INTEGER = 1, 2, 3
_DTYPES: dict[int, np.dtype[Any]] = {_FLOATS: np.dtype("<f8"), _INTEGERS: np.dtype("<i8")}
_CODES = {dtype: code for code, dtype in _DTYPES.items()}


def encode(state: Any) -> bytes:
    """Encode a tree of dict, list, str, int, float, bool, None and float64 or int64 arrays."""
    payload: bytes = msgpack.packb(state, default=_extend)
    return _HEADER.pack(_MAGIC, VERSION, _checksum(payload, VERSION)) + payload


def decode(data: bytes) -> Any:
    """The tree, bit for bit, with read-only arrays. Raises UnreadableState rather than guess."""
    if len(data) < _HEADER.size or data[: len(_MAGIC)] != _MAGIC:
        raise UnreadableState("The stored state is not Stoprule's. Restore it from a backup.")
    _, version, checksum = _HEADER.unpack_from(data)
    if not 1 <= version <= VERSION:
        raise UnreadableState(
            f"The stored state has format {version}, and this program reads formats up to "
            f"{VERSION}. Upgrade Stoprule."
        )
    payload = memoryview(data)[_HEADER.size :]
    try:
        if _checksum(payload, version) != checksum:
            raise ValueError("wrong checksum")
        return msgpack.unpackb(payload, ext_hook=_restore, strict_map_key=False)
    except (ValueError, TypeError, struct.error) as error:
        raise UnreadableState(
            f"The stored state is damaged ({error}). Restore it from a backup."
        ) from error


def _checksum(payload: bytes | memoryview, version: int) -> int:
    return xxhash.xxh3_64_intdigest(payload, seed=version if version >= 3 else 0)


def _extend(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype in _CODES:
        shape = struct.pack(f"<{value.ndim + 1}q", value.ndim, *value.shape)
        return msgpack.ExtType(_CODES[value.dtype], shape + value.tobytes())
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if isinstance(value, int):
        size = value.bit_length() // 8 + 1
        return msgpack.ExtType(_BIG_INTEGER, value.to_bytes(size, "little", signed=True))
    raise TypeError(f"State cannot hold {getattr(value, 'dtype', type(value).__name__)}.")


def _restore(code: int, data: bytes) -> Any:
    if code == _BIG_INTEGER:
        return int.from_bytes(data, "little", signed=True)
    if code not in _DTYPES:
        raise ValueError(f"unknown type {code}")
    (rank,) = struct.unpack_from("<q", data)
    shape = struct.unpack_from(f"<{rank}q", data, 8)
    return np.frombuffer(data, _DTYPES[code], offset=8 * (rank + 1)).reshape(shape)
