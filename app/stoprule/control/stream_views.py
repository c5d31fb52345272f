"""A target's data for display: its summary, its streams and their paths."""

import numpy as np

from stoprule import limits
from stoprule.control.decision import finite, plain
from stoprule.control.status import Path, StreamStatus, Summary
from stoprule.estimands.target import ResolvedTarget
from stoprule.rules.intervals.steady_mean import steady_interval
from stoprule.stats.moments import Moments
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool
from stoprule.streams.stream import TargetStream, TruncatedStream
from stoprule.streams.truncation import Truncation
from stoprule.streams.warmup import transient


def summary(columns: list[Moments]) -> Summary:
    """Numbers for one column, or a list of each for several."""
    if not columns[0].n:
        return Summary()
    rows = [(column.mean, column.sd, column.low, column.high) for column in columns]
    ends = [end if abs(end) <= limits.MAX_MAGNITUDE else None for end in rows[0][2:]]
    if None in ends:
        return Summary(min=ends[0], max=ends[1])
    mean, sd, low, high = rows[0] if len(rows) == 1 else map(list, zip(*rows, strict=True))
    return Summary(mean=mean, sd=sd if columns[0].n > 1 else None, min=low, max=high)


def starts(pool: Pool | None) -> State:
    """Where each stream's warm-up ends, or None if it is left out: a view needs no other stream."""
    if pool is None:
        return {}
    unused = [*pool.truncation.left_out, *(name for pair in pool.copies for name in pair)]
    return dict.fromkeys(unused) | {part.stream.name: part.start for part in pool.parts}


def status(stream: TargetStream, target: ResolvedTarget, starts: State) -> StreamStatus:
    """One that the estimate leaves out is all warm-up."""
    received = stream.received + stream.unfinished
    view = StreamStatus(name=stream.name, received=received, n_warmup=stream.received, mean=None)
    if (part := _counted(stream, target, starts)) is None:
        return view
    view.n_warmup, view.mean = part.start, plain(target.estimand.level(part.cells.means))
    pool = Pool(target, [stream], [], Truncation([part]), part.cells)
    if len(part.cells.counts) < 2:
        return view
    if isinstance(view.mean, float) and pool.series and (series := pool.series[0]).variance:
        view.half_width = finite(steady_interval(series, target.confidence).half_width)
    return view


def path(stream: TargetStream, target: ResolvedTarget, starts: State) -> Path:
    cells, part = stream.path.cells(), _counted(stream, target, starts)
    estimand = target.estimand.centred(part.cells.means) if part else target.estimand
    means = cells.shift + cells.scale * (cells.sums / cells.counts).T
    ends = stream.received - stream.path.n + np.cumsum(cells.counts.astype(np.int64))
    return Path(
        stream=stream.name,
        n=ends.tolist(),
        mean=[plain(estimand.level(cell)) for cell in means],
        n_warmup=part.start if part else stream.received,
    )


def _counted(stream: TargetStream, target: ResolvedTarget, starts: State) -> TruncatedStream | None:
    """The stream from its start at the last evaluation; if it had none, from its own crossing."""
    if not stream.path.n or starts.get(stream.name, 0) is None:
        return None
    cells = stream.path.cells()
    if stream.name in starts:
        start = starts[stream.name] - (stream.received - cells.n)
        first: int | None = int(np.count_nonzero(np.append(0, cells.counts[:-1]).cumsum() < start))
        first = min(first or 0, len(cells.counts) - 1)
    else:
        first = transient(cells) if target.find_warmup and not target.layout.period else 0
    kept = cells.after(len(cells.counts) // 2 if first is None else first)
    return TruncatedStream(stream, stream.received - kept.n, kept, kept)
