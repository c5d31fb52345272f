"""The flags that make a spec, for `run`, `watch` and `analyze`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from stoprule.analysis.question import GOALS, Question, auxiliary_columns, is_of_one_column
from stoprule.cli.flags import by_key, flags
from stoprule.cli.output import Failure, Json, failing
from stoprule.estimands.expression_parser import parse

ESTIMANDS = (
    "mean",
    "quantile",
    "probability",
    "time_average",
    "ratio",
    "difference",
    "function",
    "mean_vector",
)
PLAIN_FIELDS = (
    *("name", "sampling", "warmup", "min_observations", "max_observations"),
    *("time_scale", "clock", "period", "weights"),
)
SAMPLING_HELP = "steady_state (one long run), independent (replications) or regenerative (cycles)."


class FractionType(click.ParamType[float]):
    """0.05, or 5%."""

    name = "fraction"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        text = str(value)
        try:
            number = float(f"{text[:-1]}e-2" if text.endswith("%") else text)
        except ValueError:
            self.fail(f"{text!r} is not a number such as 0.05 or 5%.", param, ctx)
        if number >= 1 and not text.endswith("%"):
            self.fail(f"{text} is {100 * number:g}%. Did you mean {text}%?", param, ctx)
        return number


class CountType(click.ParamType[int]):
    """1000000, 1_000_000 or 1e6."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with suppress(ValueError):
            if (count := float(value)).is_integer() and count >= 0:
                return int(count)
        raise click.BadParameter(f"{value!r} is not a count such as 1000 or 1e6.", ctx, param)


def _warmup(ctx: click.Context, param: click.Parameter, value: str | None) -> int | str | None:
    if value is None or value == "auto":
        return value
    return CountType().convert(value, param, ctx)


def _controls(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> Json | None:
    means = []
    for value in values:
        column, _, mean = value.rpartition("=")
        try:
            means.append((column.strip(), float(mean if column else "")))
        except ValueError:
            raise click.BadParameter(f"{value!r} is not COLUMN=MEAN, as service=1.") from None
    return by_key(means) or None


spec_flags = flags(
    click.option(
        "--relative", type=FractionType(), help="At this half-width over the estimate, as 5%."
    ),
    click.option("--absolute", type=float, help="At this half-width."),
    click.option("--effective-n", type=float, metavar="N", help="At this effective sample size."),
    click.option(
        "--threshold", type=float, metavar="X", help="Once it is known on which side of X it lies."
    ),
    click.option(
        "--indifference", type=float, metavar="D", help="A difference too small to matter."
    ),
    click.option("--confidence", type=FractionType(), help="Of the interval.  [default: 0.95]"),
    click.option(
        "--error-weight", type=float, help="At least risk: the cost of a unit of squared error."
    ),
    click.option("--observation-cost", type=float, help="With it, the cost of one observation."),
    click.option(
        "--min-observations", type=CountType(), metavar="N", help="Do not stop before so many."
    ),
    click.option("--max-observations", type=CountType(), metavar="N", help="Give up at so many."),
    click.option(
        "--estimand",
        type=click.Choice(ESTIMANDS),
        metavar="NAME",
        help=f"{', '.join(ESTIMANDS)}.  [default: mean]",
    ),
    click.option(
        "--quantile",
        type=FractionType(),
        multiple=True,
        metavar="P",
        help="A quantile, as 0.99 or 99%. Repeat it for several.",
    ),
    click.option(
        "--above", type=float, multiple=True, metavar="X", help="The chance of more than X."
    ),
    click.option(
        "--at-most", type=float, multiple=True, metavar="X", help="The chance of X or less."
    ),
    click.option("--expression", help="A function of the columns' means, as 'a / b - c'."),
    click.option(
        "--circular",
        type=float,
        nargs=2,
        metavar="LOW HIGH",
        help="The mean of an angle with this range, as 0 360.",
    ),
    click.option(
        "--sampling",
        type=click.Choice(["steady_state", "independent", "regenerative"]),
        metavar="NAME",
        help=f"{SAMPLING_HELP}  [default: steady_state]",
    ),
    click.option("--method", metavar="NAME", help="The stopping rule.  [default: auto]"),
    click.option("--batches", type=int, help="For a method that takes a number of batches."),
    click.option(
        "--bounds", type=float, nargs=2, metavar="LOW HIGH", help="For confidence_sequence."
    ),
    click.option(
        "--warmup", metavar="N", callback=_warmup, help="Observations to discard.  [default: auto]"
    ),
    click.option(
        "--warmup-time", type=float, metavar="T", help="With --clock, the time to discard."
    ),
    click.option(
        "--time-scale",
        type=float,
        metavar="T",
        help="The slowest thing in the model. It sets the least run.",
    ),
    click.option(
        "--clock",
        metavar="COLUMN",
        help="Simulated time or a step number: the unit of --time-scale and --period.",
    ),
    click.option(
        "--time-weighted",
        is_flag=True,
        default=None,
        help="With --clock, a quantile or chance is over time, and not over rows.",
    ),
    click.option("--period", type=float, metavar="T", help="The length of a cycle, such as a day."),
    click.option("--weights", metavar="COLUMN", help="Each row's weight."),
    click.option("--log-weights", metavar="COLUMN", help="The logarithm of each row's weight."),
    click.option(
        "--control",
        "controls",
        multiple=True,
        metavar="COLUMN=MEAN",
        callback=_controls,
        help="A control variate and its known mean. Repeat it for several.",
    ),
    click.option(
        "--spec",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A spec in JSON. Other flags replace its fields.",
    ),
)
SPEC_FLAGS = {"name", "tags", *(flag.name for flag in spec_flags(click.Command(None)).params)}


def build_question(given: Json, columns: tuple[str, ...]) -> Question:
    """What the flags in `given` ask of these columns."""
    given = {key: value for key, value in given.items() if value not in (None, ())}
    spec = _load(given["spec"]) if "spec" in given else {}
    for key in PLAIN_FIELDS:
        if key in given:
            spec[key] = given[key]
    for flag, field, value in (
        ("warmup_time", "warmup", {"time": given.get("warmup_time")}),
        ("log_weights", "weights", {"column": given.get("log_weights"), "log": True}),
    ):
        if flag in given:
            if field in given:
                raise click.UsageError(f"Give --{field} or --{flag.replace('_', '-')}, not both.")
            spec[field] = value
    if "controls" in given:
        spec["controls"] = _object(spec, "controls") | given["controls"]
    if "tags" in given:
        tags = {key: value or "" for key, value in given["tags"].items()}
        spec["tags"] = _object(spec, "tags") | tags
    _set_method(spec, given)
    goal = {key: given[key] for key in GOALS if key in given}
    if "best" in given:
        goal.pop("indifference", None)  # it is the selection's
    if goal or "confidence" in given:
        old = _object(spec, "precision")
        kept = {key: old[key] for key in old if not goal or key not in GOALS}
        level = {"confidence": given["confidence"]} if "confidence" in given else {}
        spec["precision"] = kept | goal | level
    estimands, per_run = _estimands(given), given.get("per_run", False)
    if "targets" in spec or "columns" in spec:
        if len(estimands) > 1:
            raise click.UsageError("Put several estimands in the spec's targets.")
        if estimands:
            (spec["estimand"],) = estimands.values()
        return Question(spec, columns, per_run=per_run)
    if not estimands and (estimand := _object(spec, "estimand", "type")):
        estimands = {"mean": estimand}
    types = [estimand.get("type") for estimand in estimands.values()] or ["mean"]
    if types != ["function"]:
        columns = tuple(column for column in columns if column not in auxiliary_columns(spec))
    if all(is_of_one_column(each, spec) for each in types):
        spec.pop("estimand", None)
        return Question(spec, columns, estimands, per_run=per_run)
    if len(estimands) > 1:
        raise click.UsageError("Several estimands of rows need --spec, with targets.")
    spec["estimand"] = next(iter(estimands.values()), {"type": "mean"})
    if types == ["function"]:
        spec["columns"], columns = _variables(str(spec["estimand"].get("expression", "")), columns)
    elif types == ["mean_vector"]:
        if not columns:
            raise click.UsageError("A mean_vector needs a --column for each coordinate.")
        spec["columns"] = list(columns)
    return Question(spec, columns, per_run=per_run)


def _load(path: Path) -> Json:
    with failing(ValueError, RecursionError, source=str(path)):
        spec = json.loads(path.read_bytes())
    if not isinstance(spec, dict):
        raise Failure(f"{path}: a spec is a JSON object.")
    return spec


def _object(spec: Json, field: str, tag: str = "") -> Json:
    value = spec.get(field) or {}
    value = {tag: value} if tag and isinstance(value, str) else value
    if not isinstance(value, dict):
        raise Failure(f"{field}: must be an object.")
    return value


def _set_method(spec: Json, given: Json) -> None:
    parameters = {key: given[key] for key in ("batches", "bounds") if key in given}
    if "bounds" in parameters:
        parameters["bounds"] = list(parameters["bounds"])
    if "method" in given:
        spec["method"] = {"name": given["method"]} | parameters
    elif parameters:
        if "method" not in spec and "batches" in parameters:
            raise click.UsageError("--batches needs --method.")
        method = _object(spec, "method", "name") or {"name": "confidence_sequence"}
        spec["method"] = method | parameters


def _estimands(given: Json) -> dict[str, Json]:
    """What the flags ask for, by the name of its target."""
    asked: dict[str, Json] = {}
    for p in given.get("quantile", ()):
        asked[f"p{100 * p:.10g}"] = {"type": "quantile", "p": p}
    for side in ("above", "at_most"):
        for threshold in given.get(side, ()):
            asked[f"{side} {threshold:.15g}"] = {"type": "probability", side: threshold}
    if "expression" in given:
        asked["function"] = {"type": "function", "expression": given["expression"]}
    if "circular" in given:
        low, high = given["circular"]
        asked["circular_mean"] = {"type": "circular_mean", "low": low, "high": high}
    named = given.get("estimand")
    if named and all(estimand["type"] != named for estimand in asked.values()):
        if needed := {"quantile": "--quantile P", "function": "--expression"}.get(named):
            raise click.UsageError(f"--estimand {named} needs {needed}.")
        asked = {named: {"type": named}} | asked
    if given.get("time_weighted"):
        if not (timed := [e for e in asked.values() if e["type"] in ("quantile", "probability")]):
            raise click.UsageError(
                "--time-weighted goes with --quantile, --above or --at-most. "
                "For a mean, give --estimand time_average."
            )
        for estimand in timed:
            estimand["time_weighted"] = True
    return asked


def _variables(expression: str, columns: tuple[str, ...]) -> tuple[list[str], tuple[str, ...]]:
    """An expression's variables, and their columns: the same name, or `--column NAME=COLUMN`."""
    with failing(ValueError, source="expression"):
        sources = {name: name for name in parse(expression).columns}
    for name, source in by_key(column.partition("=")[::2] for column in columns).items():
        if name not in sources:
            raise click.UsageError(
                f"The expression has no variable {name!r}. Give --column VARIABLE=COLUMN."
            )
        sources[name] = source or name
    return list(sources), tuple(sources.values())
