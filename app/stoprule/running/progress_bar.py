"""The progress of a run or a sweep, as one line that a terminal or a notebook redraws."""

import sys
from collections.abc import Callable
from importlib import import_module
from time import monotonic
from typing import Any

from stoprule.control.status import Status

REDRAW_SECONDS = 0.1

_FILLING = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}, {rate_fmt}{postfix}]"
_COUNTING = "{n_fmt}{unit} [{elapsed}, {rate_fmt}{postfix}]"


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell."""
    return _is_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def _is_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class _NotebookLine:
    """One output that is replaced. A notebook keeps every line that is written to a stream."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        if not (line := text.strip()):
            return
        if self._handle:
            self._handle.update({"text/plain": line}, raw=True)
        else:
            display = import_module("IPython.display").display
            self._handle = display({"text/plain": line}, raw=True, display_id=True)

    def flush(self) -> None:
        pass


class ProgressBar:
    """It fills toward the forecast; for a sweep, with the points that have stopped."""

    def __init__(self, points: int | None, seconds_left: Callable[[], float | None]) -> None:
        from tqdm import tqdm

        self._stays = _is_notebook()
        look: Any = {"file": _NotebookLine(), "ncols": 100} if self._stays else {}
        look |= {"unit": " points" if points else " obs", "bar_format": _COUNTING}
        tqdm.monitor_interval, interval = 0, tqdm.monitor_interval  # no thread: workers may fork
        self._bar = tqdm(total=points, leave=self._stays, **look)
        tqdm.monitor_interval = interval
        self._is_sweep, self._seconds_left = points is not None, seconds_left
        self._statuses: dict[int, Status] = {}
        self._next_redraw = 0.0

    def update(self, number: int, status: Status) -> None:
        self._statuses[number] = status
        if status.received and monotonic() >= self._next_redraw:
            self._next_redraw = monotonic() + REDRAW_SECONDS
            self._redraw(self._seconds_left())

    def close(self) -> None:
        if self._stays and self._statuses:
            self._redraw(None)
        self._bar.close()

    def _redraw(self, seconds_left: float | None) -> None:
        bar, figures = self._bar, []
        if self._is_sweep:
            bar.n = sum(each.decision == "stop" for each in self._statuses.values())
            figures = [f"{sum(each.received for each in self._statuses.values()):,} observations"]
        else:
            status = self._statuses[0]
            bar.n, left = status.received, 0 if status.decision == "stop" else status.n_remaining
            bar.total = None if left is None else bar.n + left
            if status.interval and isinstance(status.estimate, float):
                figures = [f"{status.estimate:.6g} +/- {status.interval.half_width:.3g}"]
        if seconds_left is not None:
            figures.append(f"{bar.format_interval(seconds_left)} left")
        bar.bar_format = _FILLING if bar.total else _COUNTING
        bar.set_postfix_str(", ".join(figures))
