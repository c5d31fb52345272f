"""Where each stream's warm-up ends, and which streams are left out."""

from dataclasses import dataclass, field

import numpy as np

from stoprule.estimands.target import ResolvedTarget
from stoprule.stats.cells import Cells
from stoprule.stats.retesting import is_due
from stoprule.stats.types import State
from stoprule.streams.drift import far_off
from stoprule.streams.judged_series import judged_series
from stoprule.streams.stream import TargetStream, TruncatedStream
from stoprule.streams.warmup import LEAST, LEAST_CYCLES, transient
from stoprule.streams.warmup_tail import slow_tail

_COARSEST = 4  # times the shortest stream's cell width, among those that are averaged


@dataclass(slots=True)
class Truncation:
    parts: list[TruncatedStream]
    settled: bool = True
    """Whether the streams as a whole are past their start-up."""
    too_short: bool = False
    """Whether most of the data are in streams too short to show a start-up."""
    left_out: list[str] = field(default_factory=list)
    drifting: list[str] = field(default_factory=list)
    """The streams that are still sending, unsettled, and far from the rest."""


def truncate(streams: list[TargetStream], target: ResolvedTarget, memory: State) -> Truncation:
    """Cut each stream at its own warm-up, or at the one that they share if that is longer.

    A stream that is too short to tell, or that went silent while it was far off, is left out, so
    that one that joined late or died early blocks nothing. Of any other unsettled stream the second
    half is used. If short streams hold most of the data, they are used whole.
    """
    streams = [stream for stream in streams if stream.path.n]
    paths = [stream.path.cells() for stream in streams]
    judged = paths
    if len(streams) > 1 or (streams and target.find_warmup):
        judged = judged_series(streams, paths, target, memory.get("quantile"))
    if not target.find_warmup:
        wholes = zip(streams, paths, judged, strict=True)
        return Truncation([_part(*whole, 0) for whole in wholes])

    least = LEAST_CYCLES if target.layout.period else LEAST
    cuts = [transient(series, least) for series in judged]
    total = sum(path.n for path in paths)
    short = sum(path.n for path in paths if path.n < LEAST)
    drifting = sum(path.n for path, cut in zip(paths, cuts, strict=True) if cut is None)
    result = Truncation([], 2 * drifting <= total, 2 * (short + drifting) > total)
    used, far = [], far_off(judged, cuts)
    for at, stream in enumerate(streams):
        died = at in far and result.settled and not stream.sending
        if died or (stream.path.n < LEAST and not result.too_short):
            result.left_out.append(stream.name)
        else:
            used.append(at)
            result.drifting += [stream.name] * (at in far)
    result.too_short &= result.settled
    shared = 0
    if used and result.settled:
        series = [judged[at] for at in used]
        shared, result.settled = _shared_warmup(series, memory, total, least)

    for at in used:
        cut, cells = cuts[at], len(paths[at].counts)
        first = max(cells // 2 if cut is None else cut, -(-shared // int(judged[at].counts[0])))
        if first < cells:
            result.parts.append(_part(streams[at], paths[at], judged[at], first))
            result.parts[-1].settled = cut is not None
        else:
            result.left_out.append(streams[at].name)
    return result


def _part(stream: TargetStream, path: Cells, judged: Cells, first: int) -> TruncatedStream:
    kept = path.after(first)
    return TruncatedStream(stream, stream.received - kept.n, kept, judged.after(first))


def _shared_warmup(streams: list[Cells], memory: State, n: int, least: int) -> tuple[int, bool]:
    if is_due(memory, "warm-up", n):
        average = _average_path(streams) if streams[1:] else streams[0]
        memory["warm-up"] = list(common_warmup(average, least if streams[1:] else None))
    length, settled = memory["warm-up"]
    return length, settled


def common_warmup(average: Cells, least: int | None = LEAST, paths: int = 1) -> tuple[int, bool]:
    """From the streams' average path: the observations to cut from each, and if that is enough.

    A start-up need not be exponential, so a path of `least` cells must also have crossed its level.
    """
    if average.n < LEAST:
        return 0, True
    tail, width = slow_tail(average, paths), int(average.counts[0])
    crossing = transient(average, least, factor=1) if tail and least else 0
    if crossing is None or tail is None:
        return len(average.counts) // 2 * width, False
    return max(crossing, tail) * width, True


def _average_path(streams: list[Cells]) -> Cells:
    """Welch's (1983) average over streams, in which a bias that k share is √k times as plain.

    It is taken over the longest streams, as far as the shortest of them goes: as many as give the
    most data.
    """
    streams = sorted(streams, key=lambda cells: -cells.n)
    last = int(np.argmax([cells.n * rank for rank, cells in enumerate(streams, start=1)]))
    shortest = streams[last]
    chosen = [c for c in streams[: last + 1] if c.counts[0] <= _COARSEST * shortest.counts[0]]
    width = int(chosen[0].counts[0])
    count, columns = shortest.n // width, len(shortest.sums)
    sums = np.zeros((columns, count))
    for cells in chosen:
        group = width // int(cells.counts[0])
        sums += cells.sums[:, : count * group].reshape(columns, count, group).sum(axis=2)
    sums /= len(chosen)
    counts = np.full(count, float(width))
    return Cells(count * width, counts, sums, sums**2 / width, shortest.shift, shortest.scale)
