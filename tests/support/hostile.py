"""Bodies that are small to send and would be costly to take, with the refusal that each gets."""

import gzip
from contextlib import contextmanager
from typing import NamedTuple

import psutil

MEBIBYTE = 1 << 20


class Hostile(NamedTuple):
    name: str
    body: bytes
    headers: dict
    status: int
    code: str
    named: str


def hostile_bodies():
    def packed(name, start, unit, mebibytes, *refusal, end=b"", media_type="application/json"):
        member = gzip.compress(unit * (MEBIBYTE // len(unit)))
        headers = {"Content-Type": media_type, "Content-Encoding": "gzip"}
        body = gzip.compress(start) + member * mebibytes + gzip.compress(end)
        return Hostile(name, body, headers, *refusal)

    large, deep = (413, "body_too_large"), (422, "invalid_batch", "nested")
    return [
        packed("1,000 MiB of zeros", b"", b"\0", 1000, *large, "after gzip"),
        packed("60 million nested arrays", b"", b"[", 60, *deep),
        packed("12 million nested objects", b"", b'{"a":', 60, *deep),
        packed("20 million empty rows", b"[", b"[],", 60, *large, "more than", end=b"[]]"),
        packed("30 million JSON values", b"[", b"0,", 60, *large, "values", end=b"0]"),
        packed("30 million lines", b"", b"0\n", 60, *large, "values", media_type="text/plain"),
    ]


@contextmanager
def memory_cap(pid, spare):
    """Lets the process allocate only so many more bytes."""
    process = psutil.Process(pid)
    before = process.rlimit(psutil.RLIMIT_DATA)
    process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + spare, before[1]))
    try:
        yield
    finally:
        process.rlimit(psutil.RLIMIT_DATA, before)
