"""Finished MCMC draws: a session that is judged once, and whose guards are told of R-hat."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from stoprule import limits
from stoprule.analysis.feeding import feed
from stoprule.analysis.inputs import Inputs
from stoprule.analysis.question import Question
from stoprule.analysis.result import Analysis
from stoprule.control.batch import as_array, as_rows
from stoprule.control.engine import Engine
from stoprule.control.spec import Spec, parse_spec
from stoprule.control.spec_fields import Target, WarmupTime
from stoprule.control.status import Status
from stoprule.estimands.precision import Precision
from stoprule.fields import Name
from stoprule.guards.findings import listed
from stoprule.readers.errors import TableError
from stoprule.readers.notes import Notes
from stoprule.stats.cells import CellPath
from stoprule.stats.chain_diagnostics import LEAST_DRAWS, Mixing, diagnose
from stoprule.stats.types import Array
from stoprule.streams.truncation import common_warmup

_BLOCK_VALUES = 1 << 17  # of the parameters that are ranked at once
_LAST_BITS = 16  # spacings of floats; a parameter that varies by no more is a constant


class _ChainSpec(Spec):
    """The draws are in memory already, so a session's limits would protect nothing."""

    most_targets: ClassVar[float] = math.inf
    most_streams: ClassVar[float] = math.inf
    columns: Annotated[list[Name], Field(min_length=1)] | None = None
    targets: Annotated[list[Target], Field(min_length=1)] | None = None


def analyze(inputs: Inputs, question: Question, heading: Notes, notes: Notes) -> Analysis:
    """The draws are judged whole: a sampler's run is not cut short, as its chains are compared."""
    spec = parse_spec(question.spec_fields(heading, _ChainSpec.most_targets), _ChainSpec)
    draws, received = _gather(inputs, spec, heading.walkers, notes)
    ensemble, targets = heading.walkers is not None, [rule.target for rule in spec.rules]
    bounded = np.moveaxis(draws.clip(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE), 2, 0)
    read = sorted({column for target in targets for column in target.columns})
    varied = [
        at for at in read if np.ptp(bounded[at]) > _LAST_BITS * abs(np.spacing(bounded[at, 0, 0]))
    ]

    cut = _warmup(spec, bounded, varied, ensemble)
    if cut >= draws.shape[1]:
        raise TableError(f"The warm-up leaves none of the {draws.shape[1]:,} draws of each chain.")
    if not isinstance(spec.warmup, WarmupTime):
        spec.warmup = cut * len(draws) if ensemble else cut
    found = np.full((3, len(bounded)), np.nan)
    step = max(1, _BLOCK_VALUES // bounded[0].size)
    for start in range(0, len(varied) if draws.shape[1] - cut >= LEAST_DRAWS else 0, step):
        chosen = varied[start : start + step]
        found[:, chosen] = diagnose(bounded[chosen, :, cut:], ensemble=ensemble)
    constant = set(read).difference(varied) if varied else set()
    fixed = [target.name for target in targets if constant.issuperset(target.columns)]
    for rule, target in zip(spec.rules, targets, strict=True):
        r_hat, *sizes = found[:, target.columns]
        worst = np.fmax.reduce(r_hat), *np.fmin.reduce(sizes, axis=1)
        mixing = Mixing(len(draws), ensemble, len(targets), *map(float, worst))
        rule.target = replace(target, find_warmup=False, mixing=mixing)
    if fixed:  # such as the zeros of a Cholesky factor, which must hold nothing back
        said = f"The draws of {listed(fixed)} do not vary, and were taken for constants."
        notes.warn("constant_parameters", said)

    def judged(monitored: set[str]) -> Status:
        for rule in spec.rules:
            if rule.target.name in monitored:
                precision = Precision(confidence=rule.target.precision.confidence)
                rule.target = replace(rule.target, precision=precision)
        return _status(spec, draws, ensemble, received, inputs.divergences)

    status = judged(set(fixed))
    if not any(target.precision.stops for target in targets):
        return Analysis(**dict(status))
    return Analysis(**dict(status), whole_input=judged({target.name for target in targets}))


def _gather(inputs: Inputs, spec: Spec, walkers: int | None, notes: Notes) -> tuple[Array, int]:
    """The draws within the budget, by (chain, draw, column), and how many were read."""
    runs: dict[str, list[Array]] = {}
    names, unbounded = spec.columns or ["value"] * (spec.width or 1), spec.unbounded

    def keep(stream: str, values: Array) -> bool:
        rows = as_rows(as_array(values, unbounded), names)
        for rule in spec.rules:
            rule.target.estimand.check(rule.target.select(rows))
        runs.setdefault(stream, []).append(values.reshape(rows.shape))
        return True

    clock = spec.rules[0].target.layout.clock
    for source, stream, rows in inputs.runs(clock, together=False, as_streams=False):
        with source.named():
            feed(partial(keep, stream), rows)
    lengths = {stream: sum(map(len, parts)) for stream, parts in runs.items()}
    if (length := min(lengths.values())) < max(lengths.values()):
        notes.warn(
            "unequal_chains",
            f"The chains differ in length, and {min(lengths, key=lengths.__getitem__)!r} has only "
            f"{length:,} draws. As many were used of each, so that they can be compared.",
        )
    draws = np.array([np.concatenate(runs.pop(stream))[:length] for stream in lengths])
    if walkers:
        draws = draws.reshape(-1, walkers, len(names)).swapaxes(0, 1)
    if (spec.max_observations or math.inf) <= draws.size // len(names):
        draws = draws[:, : max(1, (spec.max_observations or 0) // len(draws))]
        spec.max_observations = draws.size // len(names)
    return draws, sum(lengths.values())


def _warmup(spec: Spec, columns: Array, varied: list[int], ensemble: bool) -> int:
    """The draws to cut from each chain. A start-up in the level or spread of any parameter is one
    of the sampler, so the longest holds for all."""
    _, chains, length = columns.shape
    if isinstance(spec.warmup, int):  # an ensemble is one stream, so its rows are counted
        return -(-spec.warmup // chains) if ensemble else spec.warmup
    if isinstance(spec.warmup, WarmupTime):
        return int(columns[spec.rules[0].target.layout.clock, 0].searchsorted(spec.warmup.time))
    cut = 0
    for level in (columns[at] for at in varied if spec.sampling == "steady_state"):
        for series in level, abs(level - np.median(level[:, length // 2 :])):
            path = CellPath(1)
            path.add((series / chains).sum(axis=0)[:, None])
            cut = max(cut, common_warmup(path.cells(), paths=2 * len(varied))[0])
    return cut


def _status(
    spec: Spec, draws: Array, ensemble: bool, received: int, divergences: int | None
) -> Status:
    engine = Engine(spec)
    engine.defer()
    streams = draws.swapaxes(0, 1).reshape(1, -1, draws.shape[2]) if ensemble else draws
    for number, rows in enumerate(streams, start=1):
        engine.update(rows, f"chain {number}")
    status = engine.conclude()
    for report in status, *status.targets:
        report.received = received
        if divergences is not None:
            report.diagnostics["divergences"] = divergences
    return status
