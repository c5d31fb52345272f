"""`stoprule.run` and `stoprule.sweep`: their arguments, checked and turned into an experiment."""

import inspect
import operator
import secrets
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np

import stoprule_client
from stoprule.control.batch import in_order
from stoprule.control.status import Status
from stoprule.errors import InvalidSpec
from stoprule.running import specs
from stoprule.running.destinations import Server
from stoprule.running.experiment import Design, Experiment
from stoprule.running.failure import ServerFailed, SimulationFailed
from stoprule.running.interrupts import Interrupts
from stoprule.running.process_pool import ProcessPool
from stoprule.running.progress_bar import ProgressBar, is_watched
from stoprule.running.results import Sweep
from stoprule.running.seeds import random_seed
from stoprule.running.tasks import Simulator
from stoprule.running.workers import InProcess, OnExecutor, Workers
from stoprule_client._shared import CommonFields, Object, Select, is_array

if TYPE_CHECKING:
    from stoprule_client import Client

ProgressOption = bool | Callable[[Status], object] | None
Result = TypeVar("Result")


class RunFields(CommonFields, total=False):
    alternatives: Iterable[object] | None  # the model is given each as it is
    select: Select | Object | None


def run(
    simulate: Callable[..., Any] | Iterable[Any],
    *,
    processes: int | None = None,
    executor: Executor | None = None,
    seed: int | None = None,
    server: "str | Client | None" = None,
    progress: ProgressOption = None,
    **spec: Unpack[RunFields],
) -> Status:
    """Simulate until the spec is met, and return the status. Ctrl-C returns the status so far.

    `simulate(seed)` returns one replication's number or row, or an iterator over one long run. For
    a root or minimizer it is `simulate(seed, x)`, and with `alternatives` it is
    `simulate(seed, alternative)`. An iterable of observations will also do.

    `processes`, 1 by default, or an `executor` shares the work. `seed` repeats a run. `server` is a
    URL or a client. `progress` is a function that is given the status after each batch, or whether
    to draw a bar: by default on a terminal and in a notebook.

    Raises `InvalidSpec`; `SimulationFailed`; or, if a server fails before the stop, a
    `StopruleError` that has the last `status`.

    >>> run(lambda seed: seed % 2, precision={"absolute": 0.05}, seed=1).state
    'converged'
    """
    if callable(simulate):
        design = _design(simulate, dict(spec), seed)
    elif executor is None and processes in (None, 1):
        design = _design_for_iterable(simulate, dict(spec))
    else:
        raise InvalidSpec("An iterable is one run, on one process. Give a function of a seed.")
    return _conduct(design, processes, executor, server, progress, lambda statuses: statuses[0])


def sweep(
    simulate: Callable[..., Any],
    points: Iterable[Any],
    *,
    processes: int | None = None,
    executor: Executor | None = None,
    seed: int | None = None,
    server: "str | Client | None" = None,
    progress: ProgressOption = None,
    **spec: Unpack[RunFields],
) -> Sweep:
    """`run` at each point, with `simulate(seed, point)`: a status each, in the points' order.

    The points share the workers and the seeds, and each has its own stop.

    >>> results = sweep(lambda seed, top: seed % top, [2, 9], precision={"relative": 0.2}, seed=1)
    >>> [status.state for status in results]
    ['converged', 'converged']
    """
    if not callable(simulate):
        raise InvalidSpec("simulate: a sweep needs a function of a seed and a point.")
    if isinstance(points, str | Mapping) or not isinstance(points, Iterable):
        raise InvalidSpec(f"points: give a list of them, not a {type(points).__name__}.")
    if not (points := list(points)):
        raise InvalidSpec("points: give at least one.")
    tags = spec.get("tags")
    study = (tags.get("study") if isinstance(tags, Mapping) else None) or secrets.token_hex(6)
    design = replace(_design(simulate, dict(spec), seed), points=points, study=study)
    as_sweep = partial(Sweep, points, study=study)
    return _conduct(design, processes, executor, server, progress, as_sweep)


def _conduct(
    design: Design,
    processes: int | None,
    executor: Executor | None,
    server: "str | Client | None",
    progress: ProgressOption,
    as_result: Callable[[list[Status]], Result],
) -> Result:
    start_workers = _workers(processes, executor)
    with ExitStack() as stack:
        stack.enter_context(design.interrupts.caught(("SIGINT",)))
        experiment = Experiment(design)
        _check_signature(design.simulate, experiment.arguments)
        connected = _connect(server, design.interrupts, stack)
        try:
            on_status = _reporter(progress, design, stack)
            return as_result(experiment.run(start_workers, connected, on_status))
        except (SimulationFailed, ServerFailed) as error:
            error.status = error.status and as_result(error.status)
            raise


def _design(simulate: Callable[..., Any], spec: specs.Fields, seed: Any) -> Design:
    is_stream = inspect.isgeneratorfunction(simulate)
    draft = specs.Draft(spec, is_stream=is_stream)
    return Design(simulate, draft, _checked_seed(seed), returns_iterator=is_stream)


def _design_for_iterable(values: Any, spec: specs.Fields) -> Design:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        kind = type(values).__name__
        raise InvalidSpec(f"simulate: give a function of a seed or an iterable, not a {kind}.")
    draft = specs.Draft(spec, is_stream=True)
    if is_array(values) or isinstance(values, Mapping):  # iterating a table would give its names
        if len(getattr(values, "shape", ())) != 1:
            draft.complete(values, is_stream=True)
        values = in_order(values, draft.fields.get("columns"))
    return Design(lambda seed: iter(values), draft, 0, returns_iterator=True, takes_seed=False)


def _checked_seed(seed: Any) -> int:
    try:
        return random_seed() if seed is None else operator.index(seed)
    except TypeError:
        raise InvalidSpec(f"seed: must be a whole number, not {seed!r}.") from None


def _check_signature(simulate: Callable[..., Any], arguments: list[str]) -> None:
    call = f"simulate({', '.join(arguments)})"
    if inspect.iscoroutinefunction(simulate) or inspect.isasyncgenfunction(simulate):
        raise InvalidSpec(f"{call} is asynchronous; stoprule_client.AsyncClient can run it.")
    try:
        signature = inspect.signature(simulate, follow_wrapped=False)
    except (TypeError, ValueError):  # as of a function written in C
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InvalidSpec(f"The model is called as {call}, but takes {signature}.") from None


def _workers(processes: Any, executor: Any) -> Callable[[Simulator], Workers]:
    if processes is not None and not (isinstance(processes, int | np.integer) and processes >= 1):
        raise InvalidSpec(f"processes: must be a whole number, 1 or more, not {processes!r}.")
    if executor is None:
        return InProcess if processes in (None, 1) else partial(ProcessPool, count=int(processes))
    if not hasattr(executor, "submit"):
        raise InvalidSpec("executor: must be a concurrent.futures.Executor, or a Dask client.")
    return partial(OnExecutor, executor=executor, count=int(processes) if processes else None)


def _connect(
    server: "str | Client | None", interrupts: Interrupts, stack: ExitStack
) -> Server | None:
    if server is None:
        return None
    if not isinstance(server, str | stoprule_client.Client):
        raise InvalidSpec("server: must be a URL or a stoprule_client.Client.")
    try:
        if isinstance(server, str):
            server = stack.enter_context(stoprule_client.Client(server))
        server.sessions(limit=1)  # a wrong address or key shows before a long first replication
    except stoprule_client.StopruleError as error:
        raise ServerFailed(str(error)) from error
    return Server(server, interrupts)


def _reporter(
    progress: ProgressOption, design: Design, stack: ExitStack
) -> Callable[[int, Status], object]:
    if callable(progress):
        return lambda number, status: status.received and progress(status)
    if progress or (progress is None and is_watched()):
        points = None if design.points is None else len(design.points)
        return stack.enter_context(closing(ProgressBar(points))).update
    return lambda number, status: None
