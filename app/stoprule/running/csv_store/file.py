"""A store's file: locked while it is open, read in whole lines, and only appended to."""

import errno
import os
import stat
import sys
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from stoprule.running.failure import StoreFailed
from stoprule_client._shared import callers_level

BLOCK = 1 << 20
_PAST_THE_END = 2**31 - 2  # Windows keeps readers from the bytes that are locked

_open_files: "weakref.WeakSet[StoreFile]" = weakref.WeakSet()


class StoreFile:
    """Every method raises StoreFailed for an error of the system's."""

    def __init__(self, path: str) -> None:
        self.path, self._absolute = path, os.path.abspath(path)
        self.end = 0
        """Of what is known to be whole rows. Anything after it is cut off before a write."""
        with self._failing("opened"):
            if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
                raise StoreFailed(f"{path} is not a file. Give the store the name of a CSV file.")
            self._is_new = not os.path.lexists(path)
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
            try:
                self._lock()
            except BaseException:
                self._file.close()
                raise
        _open_files.add(self)

    def head(self) -> bytes:
        return self._read(0, BLOCK)

    def blocks(self, start: int) -> Iterator[bytes]:
        """The whole lines from there on. A last line with no line end was torn by a crash."""
        self.end, size = start, BLOCK
        while chunk := self._read(self.end, size):
            if length := chunk.rfind(b"\n") + 1:
                self.end += length
                yield chunk[:length]
            elif len(chunk) < size:
                return
            else:
                size *= 2

    def cut(self) -> None:
        with self._failing("written"):
            if self._file.seek(0, os.SEEK_END) > self.end:
                self._file.truncate(self.end)

    def append(self, lines: bytes) -> None:
        """If it fails, the file is left with whole lines only."""
        written = 0
        with self._failing("written"):
            try:
                while written < len(lines):
                    written += self._file.write(lines[written:])
            finally:
                self.end += lines.rfind(b"\n", 0, written) + 1
                if written < len(lines):
                    with suppress(OSError):
                        self._file.truncate(self.end)

    def sync(self) -> None:
        """Make what was appended survive a power cut."""
        with self._failing("written"):
            os.fsync(self._file.fileno())
            if not self._is_at_its_path():
                raise StoreFailed(f"The store {self.path} was moved or replaced during the run.")
        if self._is_new and sys.platform != "win32":
            self._is_new = False
            with suppress(OSError):  # some file systems cannot sync a folder
                folder = os.open(os.path.dirname(self._absolute), os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def close(self) -> None:
        """A file that was made for nothing is removed."""
        with self._file, suppress(OSError):
            if self._is_new and not self._file.seek(0, os.SEEK_END) and self._is_at_its_path():
                os.remove(self._absolute)

    def _is_at_its_path(self) -> bool:
        path = self._absolute
        return os.path.exists(path) and os.path.samestat(
            os.fstat(self._file.fileno()), os.stat(path)
        )

    def _read(self, start: int, size: int) -> bytes:
        with self._failing("read"):
            self._file.seek(start)
            return self._file.read(size)

    def _lock(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(_PAST_THE_END)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise StoreFailed(
                    f"The store {self.path} is in use by another run. Wait for that one to end, "
                    "or give this one a store of its own."
                ) from None
            warnings.warn(
                f"The store {self.path} cannot be locked on its file system ({error.strerror}). "
                "See that no other run uses it at the same time.",
                stacklevel=callers_level(),
            )

    @contextmanager
    def _failing(self, done: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            advice = " What it holds is whole, and the same call goes on from there."
            message = f"The store {self.path} cannot be {done}: {error.strerror or error}."
            raise StoreFailed(message + advice * (done == "written")) from error


def _let_go() -> None:
    """A forked worker would hold the lock after its parent had been killed."""
    for each in _open_files:
        each._file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
