"""Live progress on standard error, if that is a terminal."""

import sys
import time
from typing import TYPE_CHECKING, Any, Self

from stoprule.cli import output
from stoprule.cli.output import Json
from stoprule.readers.errors import printable

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

BAR_WIDTH = 20


class Progress:
    """Shows the latest `status`, and prints other lines above it."""

    def __init__(self, *, alone: bool = True, unit: str = "", forced: bool = False) -> None:
        self._alone = alone  # else the count tells nothing of this run's pace
        self._unit = unit
        self.status: Json | None = None
        self._start = time.monotonic()
        self._name = ""
        self._end: float | None = None  # if the caller has a forecast of its own
        self._live: Live | None = None
        if forced or sys.stderr.isatty():
            from rich import console, live  # slow to import

            self._live = live.Live(
                console=console.Console(stderr=True),
                get_renderable=self._render,
                refresh_per_second=8,
                transient=True,
                redirect_stdout=False,
            )

    @property
    def shown(self) -> bool:
        return self._live is not None

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        if self._live:
            self._live.stop()

    def update(self, status: Any, name: str = "", seconds_left: float | None = None) -> None:
        """Take a status of this package's, or of the client's. `name` is its point in a sweep."""
        if self._live and status.received:
            self._name = name
            self._end = None if seconds_left is None else time.monotonic() + seconds_left
            self.status = status.to_dict()

    def say(self, line: str) -> None:
        if self._live:
            self._live.console.out(printable(line.expandtabs()), highlight=False)
        else:
            output.show([line], err=True)

    def _render(self) -> "RenderableType":
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        status, seconds = self.status, time.monotonic() - self._start
        figures, total, done = [output.clock(seconds)], None, 0
        message = "Waiting for rows of numbers."
        if status:
            done, remaining, message = status["received"], status["n_remaining"], status["message"]
            figures += [f"n = {done:,}{self._unit}", output.estimate(status)]
            message = f"{self._name}: {message}" if self._name else message
            left = None if self._end is None else max(self._end - time.monotonic(), 0)
            if remaining is not None:
                total = done + remaining
                figures.insert(0, f"{100 * done // max(total, 1)}%")
                figures.append(f"about {remaining:,} to go")
                if left is None and done and self._alone:
                    left = seconds * remaining / done
            if left is not None:  # early in the line, whose end a narrow terminal cuts off
                figures[remaining is not None] += f" ({output.clock(left)} left)"
        top = Table.grid(padding=(0, 1))
        top.add_column(min_width=BAR_WIDTH)
        top.add_column()
        top.add_row(
            ProgressBar(total, done, width=BAR_WIDTH),
            Text("  ".join(figures), overflow="ellipsis", no_wrap=True),
        )
        notes = output.warnings(status) if status else []
        return Group(
            top,
            Text(printable(message), style="dim"),
            *(Text(printable(note), style="yellow") for note in notes[:3]),
        )
