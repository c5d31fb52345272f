"""`stoprule.run`, `sweep` and `compare`: their arguments, checked and turned into an experiment."""

import inspect
import operator
import os
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Unpack

import numpy as np

import stoprule_client
from stoprule.control.batch import in_order
from stoprule.control.spec import parse_spec
from stoprule.control.status import Status
from stoprule.errors import InvalidSpec
from stoprule.readers.errors import in_python
from stoprule.running import keeping, specs
from stoprule.running.comparing import pairing_of
from stoprule.running.design import Design, Options
from stoprule.running.destinations import Server
from stoprule.running.experiment import Experiment
from stoprule.running.failure import ServerFailed, SimulationFailed, StoreFailed
from stoprule.running.interrupts import Interrupts
from stoprule.running.process_pool import ProcessPool
from stoprule.running.progress_bar import ProgressBar, is_watched
from stoprule.running.results import Comparison, RunStatus, Sweep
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
    store: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    max_seconds: float | None = None,
    timeout: float | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    **spec: Unpack[RunFields],
) -> RunStatus:
    """Simulate until the spec is met, and return the status. Ctrl-C returns the status so far.

    `simulate(seed)` returns one replication's number or row, or an iterator over one long run. For
    a root or minimizer it is `simulate(seed, x)`, and with `alternatives` it is
    `simulate(seed, alternative)`. An iterable of observations will also do.

    `processes`, 1 by default, or an `executor` shares the work. `seed` repeats a run. `server` is a
    URL or a client. `progress` is a function that is given the status after each batch, or whether
    to draw a bar: by default on a terminal and in a notebook.

    `store` is a CSV file that keeps each replication, so that a later call runs only those that
    are missing. `model_id` names the model there, in place of a hash of its code. `max_seconds`
    ends the call as `exhausted`. A replication fails once it has run for `timeout` seconds, and
    `on_failure="skip"` leaves out those that fail.

    The status has the run's `seed`. Raises `InvalidSpec`; `SimulationFailed`; or, if a server or
    the store fails, a `StopruleError` that has the last `status`.

    >>> run(lambda seed: seed % 2, precision={"absolute": 0.05}, seed=1).state
    'converged'
    """
    options = Options(store, model_id, max_seconds, timeout, on_failure)
    if callable(simulate):
        design = _design(simulate, dict(spec), seed, options)
    elif executor is None and processes in (None, 1):
        design = _design_for_iterable(simulate, dict(spec), options)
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
    store: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    max_seconds: float | None = None,
    timeout: float | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    **spec: Unpack[RunFields],
) -> Sweep:
    """`run` at each point, with `simulate(seed, point)`: a status each, in the points' order.

    The points share the workers and the seeds, and each has its own stop. A dict names them. If
    one fails the others go on, and the error's `status` has them all.

    >>> results = sweep(lambda seed, top: seed % top, [2, 9], precision={"relative": 0.2}, seed=1)
    >>> [status.state for status in results]
    ['converged', 'converged']
    """
    options = Options(store, model_id, max_seconds, timeout, on_failure)
    design = _design_for_points(simulate, "points", points, dict(spec), seed, options)
    as_sweep = partial(Sweep, design.names, study=design.study or "")
    return _conduct(design, processes, executor, server, progress, as_sweep)


def compare(
    simulate: Callable[..., Any],
    scenarios: Iterable[Any],
    *,
    baseline: Any = None,
    measure: Literal["difference", "ratio"] = "difference",
    processes: int | None = None,
    executor: Executor | None = None,
    seed: int | None = None,
    server: "str | Client | None" = None,
    progress: ProgressOption = None,
    store: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    max_seconds: float | None = None,
    timeout: float | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    **spec: Unpack[CommonFields],
) -> Comparison:
    """Each scenario against the `baseline`, by default the first, on common seeds.

    The model is `simulate(seed, scenario)`, and `scenarios` is a list, or a dict of names. There is
    a status for each but the baseline, with the difference or the ratio of each output's means. A
    relative precision of a difference is a share of the baseline's mean. All the intervals hold
    together unless `simultaneous=False`. The other arguments are those of `run`.

    >>> plans = {"today": 0, "more staff": -3}
    >>> compare(lambda seed, plan: seed % 9 + plan, plans, precision={"absolute": 1})[0].estimate
    -3.0
    """
    options = Options(store, model_id, max_seconds, timeout, on_failure)
    design = _design_for_points(simulate, "scenarios", scenarios, dict(spec), seed, options)
    design.pairing = pairing = pairing_of(design.names, baseline, measure)
    if design.draft.spec:  # what it cannot take is refused before the model runs
        parse_spec(pairing.fields(design.draft.spec))
    names = [design.names[at] for at in design.sessions]
    about = {"baseline": design.names[pairing.baseline], "measure": measure}
    as_result = partial(Comparison, names, study=design.study or "", **about)
    return _conduct(design, processes, executor, server, progress, as_result)


def _conduct(
    design: Design,
    processes: int | None,
    executor: Executor | None,
    server: "str | Client | None",
    progress: ProgressOption,
    as_result: Callable[[list[RunStatus]], Result],
) -> Result:
    start_workers = _workers(processes, executor, killable=design.options.timeout is not None)
    with ExitStack() as stack:
        stack.callback(in_python.reset, in_python.set(True))
        names = ("SIGINT", "SIGTERM", "SIGHUP") if design.options.store else ("SIGINT",)
        stack.enter_context(design.interrupts.caught(names))
        _check_signature(design.simulate, design.arguments)
        experiment = Experiment(design, stack.enter_context(keeping.opened(design)))
        connected = _connect(server, design.interrupts, stack)
        try:
            on_status = _reporter(progress, design, experiment, stack)
            result = as_result(experiment.run(start_workers, connected, on_status))
        except (SimulationFailed, ServerFailed, StoreFailed) as error:
            error.status = error.status and as_result(error.status)
            raise
    if (number := design.interrupts.received) not in (None, signal.SIGINT):
        print(result, file=sys.stderr)
        raise SystemExit(128 + (number or 0))  # the signal was for the whole program
    return result


def _design(
    simulate: Callable[..., Any], spec: specs.Fields, seed: Any, options: Options
) -> Design:
    is_stream = inspect.isgeneratorfunction(simulate)
    draft = specs.Draft(spec, is_stream=is_stream)
    return Design(simulate, draft, _checked_seed(seed), options, returns_iterator=is_stream)


def _design_for_points(
    simulate: Any, argument: str, given: Any, spec: specs.Fields, seed: Any, options: Options
) -> Design:
    if not callable(simulate):
        raise InvalidSpec(f"simulate: give a function of a seed and one of the {argument}.")
    if isinstance(given, str) or not isinstance(given, Iterable):
        kind = type(given).__name__
        raise InvalidSpec(f"{argument}: give a list of them, or a dict of names, not a {kind}.")
    names, points = specs.named(given)
    if not points:
        raise InvalidSpec(f"{argument}: give at least one.")
    design = _design(simulate, spec, seed, options)
    return replace(design, points=points, names=names, study=specs.study_of(spec))


def _design_for_iterable(values: Any, spec: specs.Fields, options: Options) -> Design:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        kind = type(values).__name__
        raise InvalidSpec(f"simulate: give a function of a seed or an iterable, not a {kind}.")
    draft = specs.Draft(spec, is_stream=True)
    if is_array(values) or isinstance(values, Mapping):  # iterating a table would give its names
        if len(getattr(values, "shape", ())) != 1:
            draft.complete(values, is_stream=True)
        values = in_order(values, draft.fields.get("columns"))
    return Design(
        lambda seed: iter(values), draft, 0, options, returns_iterator=True, takes_seed=False
    )


def _checked_seed(seed: Any) -> int | None:
    try:
        return None if seed is None else operator.index(seed)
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


def _workers(processes: Any, executor: Any, *, killable: bool) -> Callable[[Simulator], Workers]:
    if processes is not None and not (isinstance(processes, int | np.integer) and processes >= 1):
        raise InvalidSpec(f"processes: must be a whole number, 1 or more, not {processes!r}.")
    if executor is None:
        count = int(processes or 1)
        return partial(ProcessPool, count=count) if killable or count > 1 else InProcess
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
    progress: ProgressOption, design: Design, experiment: Experiment, stack: ExitStack
) -> Callable[[int, Status], object]:
    if callable(progress):
        return lambda number, status: status.received and progress(status)
    if progress or (progress is None and is_watched()):
        points = None if design.points is None else len(design.sessions)
        return stack.enter_context(
            closing(ProgressBar(points, lambda: experiment.seconds_left))
        ).update
    return lambda number, status: None
