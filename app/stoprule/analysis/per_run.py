"""Replication and deletion: each run, less its warm-up, gives one independent observation."""

import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.analysis.feeding import feed
from stoprule.analysis.inputs import Input
from stoprule.analysis.question import Json, without_stop
from stoprule.control.engine import Engine
from stoprule.control.spec import Spec, parse_spec
from stoprule.errors import InvalidSpec
from stoprule.readers.errors import TableError, flag
from stoprule.readers.notes import Notes
from stoprule.readers.options import RowBlock

_OF_THE_SAMPLE = (
    *("name", "tags", "precision", "method"),
    *("min_observations", "max_observations", "simultaneous"),
)


def split_spec(fields: Json) -> tuple[Spec, Json]:
    """The spec that gives one run's estimates, and the fields of the one that takes those."""
    within = parse_spec(without_stop(fields))
    across = {key: fields[key] for key in _OF_THE_SAMPLE if key in fields}
    across["sampling"] = "independent"
    estimands = [rule.target.estimand for rule in within.rules]
    kinds = [e.model_dump() if e.type == "circular_mean" else {"type": "mean"} for e in estimands]
    if any(estimand.type == "mean_vector" for estimand in estimands):
        if fields.get("targets"):
            raise InvalidSpec("targets: one observation a run takes a mean_vector only alone.")
        names = [(within.columns or [])[at] for at in within.rules[0].target.columns]
        return within, across | {"estimand": {"type": "mean_vector"}, "columns": names}
    if not within.targets:
        return within, across | {"estimand": kinds[0]}
    names = [rule.target.name for rule in within.rules]
    given = fields.get("targets") or [{"precision": across.pop("precision", None)}] * len(names)
    across["targets"] = [
        {key: target[key] for key in ("precision", "method") if key in target}
        | {"name": name, "column": name, "estimand": kind}
        for name, kind, target in zip(names, kinds, given, strict=True)
    ]
    return within, across | {"columns": names}


class RunEstimator:
    """Takes one run's rows, and gives its estimates."""

    def __init__(self, spec: Spec, name: str) -> None:
        self.name, self._engine = name, Engine(spec)
        self._engine.defer()
        self._cuts = bool(spec.warmup) and spec.sampling == "steady_state"
        self.n_warmup = 0

    def add(self, values: NDArray[np.float64], stream: str | None = None) -> bool:
        self._engine.update(values, stream)
        return True

    def observation(self) -> NDArray[np.float64]:
        """A batch of one row."""
        status = self._engine.close()
        for target in status.targets:
            if target.estimate is None:
                run = f"The run {self.name!r}" if self.name else "The run"
                count = f"{status.received:,} row{'s' * (status.received != 1)}"
                advice = _keeping_all() if self._cuts else ""
                raise TableError(f"{run}, of {count}, gives no estimate. {target.message}", advice)
        self.n_warmup = max(target.n_warmup or 0 for target in status.targets)
        return np.hstack([target.estimate or 0.0 for target in status.targets])[np.newaxis]

    def common_warmup(self) -> tuple[int, bool]:
        """Fed many runs as streams: the warm-up of a typical one, and whether they settle."""
        targets = self._engine.close().targets
        cuts = [[s.n_warmup or 0 for s in self._engine.streams(t.name)] for t in targets]
        settled = all(target.reason != "not_settled" for target in targets)
        return max(map(statistics.median_high, cuts)), settled


def observations(
    spec: Spec, rows: Iterable[tuple[Input, str, RowBlock]], notes: Notes
) -> Iterator[NDArray[np.float64]]:
    """Each run's, in the order of their first rows.

    A start-up too faint to be seen in one run still biases the mean of many, so `auto` finds it
    in the runs together and cuts the same from each. Their rows wait on disk until then.
    """
    automatic = spec.warmup == "auto" and spec.sampling == "steady_state"
    together = RunEstimator(spec, "")
    runs: dict[str, tuple[Input, list[int]]] = {}
    pooled: set[str] = set()
    with tempfile.TemporaryFile() as spool:
        for source, name, block in rows:
            runs.setdefault(name, (source, []))[1].append(spool.tell())
            np.save(spool, block.values)
            np.save(spool, block.lines)
            if automatic and (name in pooled or len(pooled) < limits.MAX_STREAMS):
                pooled.add(name)
                with source.named():
                    feed(partial(together.add, stream=name or None), block)
        if automatic:
            spec = _with_warmup(spec, *together.common_warmup(), notes)
        for name, (source, places) in runs.items():
            run = RunEstimator(spec, name)
            with source.named():
                for place in places:
                    spool.seek(place)
                    feed(run.add, RowBlock(np.load(spool), np.load(spool)))
                yield run.observation()


def as_they_end(
    spec: Spec,
    rows: Iterable[tuple[str, RowBlock]],
    notes: Notes,
    last_is_whole: Callable[[], bool],
) -> Iterator[RowBlock]:
    """Each run's observation as soon as the next run begins. `auto` sees one run at a time."""
    seen: set[str] = set()
    run, line = None, np.zeros(1, np.int64)

    def end(run: RunEstimator) -> RowBlock:
        observation = run.observation()
        if run.n_warmup and spec.warmup == "auto":
            notes.warn(
                "warmup_deleted",
                "A warm-up was found in each run by itself, which can leave a bias that many runs "
                "bring out. Give --warmup: `analyze --per-run` finds it from the runs together.",
            )
        return RowBlock(observation, line)

    for name, block in rows:
        if run is None or name != run.name:
            if name in seen:
                raise TableError(
                    f"Line {block.lines[0]} goes back to the run {name!r}.",
                    "To be watched, runs must come one after another; `analyze` takes any order.",
                )
            if run:
                yield end(run)
            seen.add(name)
            run = RunEstimator(spec, name)
        feed(run.add, block)
        line = block.lines[-1:]
    if run and last_is_whole():
        yield end(run)


def _keeping_all() -> str:
    return f"Give {flag('warmup', 0)} if the whole of a run is what counts."


def _with_warmup(spec: Spec, cut: int, settled: bool, notes: Notes) -> Spec:
    if not settled:
        notes.warn(
            "runs_not_settled",
            f"The runs are still drifting after the {cut:,} rows that were cut from each, so their "
            f"mean may not be that of a steady state. Make them longer. {_keeping_all()}",
        )
    elif cut:
        notes.warn(
            "warmup_deleted",
            f"The first {cut:,} rows of each run were left out as warm-up. {_keeping_all()}",
        )
    return parse_spec(spec.model_dump() | {"warmup": cut})
