"""Ctrl-C, its kin and the end of a time budget, at a moment when they can do no harm."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic

_LONGEST_TIMER = 1e8  # seconds; some systems refuse more


class Interrupts:
    """Turns the signals that end a program into KeyboardInterrupt, except while they are `held`."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.is_out_of_time = False
        self._held = self._deferred = False
        self._deadline = math.inf

    def is_ending(self) -> bool:
        return self.is_out_of_time or self.received is not None

    @property
    def seconds_left(self) -> float:
        return self._deadline - monotonic()

    @contextmanager
    def caught(self, names: tuple[str, ...] = ("SIGINT", "SIGTERM", "SIGHUP")) -> Iterator[None]:
        """A signal that is ignored, as by nohup, or has a handler of its own, is left alone."""
        numbers = [getattr(signal, name) for name in names if _can_catch(name)]
        defaults = (signal.SIG_DFL, signal.default_int_handler)
        heeded = [number for number in numbers if signal.getsignal(number) in defaults]
        before = {number: signal.signal(number, self._on_signal) for number in heeded}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def within(self, seconds: float | None) -> Iterator[None]:
        """Interrupt after so long: at once where an alarm can be set, and else at a `check`."""
        if seconds is None:
            yield
            return
        with ExitStack() as stack:
            self._deadline = monotonic() + seconds
            stack.callback(setattr, self, "_deadline", math.inf)
            if _can_catch("SIGALRM") and (handler := signal.getsignal(signal.SIGALRM)) is not None:
                theirs, interval = signal.getitimer(signal.ITIMER_REAL)
                if not 0 < theirs <= seconds:
                    if theirs:
                        stack.callback(_set_alarm, monotonic() + theirs, interval)
                    stack.callback(signal.signal, signal.SIGALRM, handler)
                    stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                    signal.signal(signal.SIGALRM, self._on_alarm)
                    _set_alarm(self._deadline)
            yield

    def check(self) -> None:
        """Raise if the time is up, or if something has caught the last interrupt."""
        if self.seconds_left <= 0:
            self.is_out_of_time = True
        if self.is_ending():
            self._deferred = False
            raise KeyboardInterrupt

    @contextmanager
    def held(self) -> Iterator[None]:
        """One that comes meanwhile is raised at the end, or at a `check`."""
        was_held, self._held = self._held, True
        try:
            yield
        finally:
            is_due = self._deferred and not was_held
            self._deferred &= was_held
            self._held = was_held
        if is_due:
            raise KeyboardInterrupt

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """A gap in `held`, for code that may block."""
        was_held = self._held
        try:
            self._held = False
            yield
        finally:
            self._held = was_held

    def _on_signal(self, number: int, frame: object) -> None:
        self.received = number
        self._interrupt()

    def _on_alarm(self, number: int, frame: object) -> None:
        self.is_out_of_time = True
        self._interrupt()

    def _interrupt(self) -> None:
        if not self._held:
            raise KeyboardInterrupt
        self._deferred = True


def _can_catch(name: str) -> bool:
    return hasattr(signal, name) and threading.current_thread() is threading.main_thread()


def _set_alarm(when: float, interval: float = 0.0) -> None:
    seconds = min(max(when - monotonic(), 1e-3), _LONGEST_TIMER)
    signal.setitimer(signal.ITIMER_REAL, seconds, interval)
