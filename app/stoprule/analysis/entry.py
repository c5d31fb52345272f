"""`stoprule.analyze`: what the command does, from Python."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Unpack

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from stoprule.analysis.examination import examine
from stoprule.analysis.inputs import Inputs
from stoprule.analysis.question import Json, Question, auxiliary_columns, is_of_one_column
from stoprule.analysis.result import Analysis
from stoprule.control.spec import explain
from stoprule.errors import InvalidBatch, InvalidSpec
from stoprule.estimands.expression_parser import parse
from stoprule.readers.errors import TableError, in_python
from stoprule.readers.options import ReadOptions
from stoprule_client._shared import CommonFields


class _Reading(BaseModel):
    """The arguments that say how to read a table, named as the command's flags are."""

    model_config = ConfigDict(extra="ignore")

    where: dict[str, Any] = {}
    by: list[str] = []
    match: list[re.Pattern[str]] = []
    delimiter: Annotated[str, Field(pattern=r'^[^\w"\r\n.+-]$')] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    table: Annotated[int, Field(ge=1)] | Literal["all"] | None = None
    sheet: str | None = None
    skip_lines: Annotated[int, Field(ge=0)] = 0
    skip_missing: bool = False
    skip_text: bool = False

    @field_validator("by", "match", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str | re.Pattern) else [] if value is None else value


class AnalyzeFields(CommonFields, total=False):
    where: Mapping[str, object]
    match: str | re.Pattern[str] | Sequence[str | re.Pattern[str]] | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    table: int | Literal["all"] | None
    sheet: str | None
    skip_lines: int
    skip_missing: bool
    skip_text: bool


def analyze(
    data: Any,
    *,
    by: str | Sequence[str] | None = None,
    per_run: bool = False,
    **spec: Unpack[AnalyzeFields],
) -> Analysis:
    """Estimate from a finished run, and given a precision, say where the rule would have stopped.

    `data` is numbers or rows, a dict of columns, a pandas or polars frame, a file's path or a list
    of paths; or MCMC draws: an array by (chain, draw, parameter), ArviZ data or an emcee sampler.
    Each value of `by`, a column or several, is a stream. With `per_run`, each file or group gives
    one independent observation. The other arguments are the fields of a spec, and the command's
    options for reading a table, such as `where={"site": "north"}` and `skip_missing=True`.

    Raises `InvalidSpec`, `InvalidBatch` for data that cannot be read, or a file's `OSError`.

    >>> analyze({"wait": [1.0, 2.0, 3.0]}, sampling="independent").estimate
    2.0
    """
    reading = _read_options(dict(spec, by=by))
    fields = {k: v for k, v in spec.items() if k not in _Reading.model_fields and v is not None}
    files: Any = [data] if isinstance(data, str | os.PathLike) else data
    on_disk = isinstance(files, list | tuple) and files and all(map(_is_path, files))
    token = in_python.set(True)
    try:
        inputs = Inputs.of_files(map(os.fsdecode, files)) if on_disk else Inputs.of_object(data)
        return examine(inputs, _question(fields, per_run), reading)
    except TableError as error:
        raise InvalidBatch("\n".join([str(error), *error.choices])) from None
    finally:
        in_python.reset(token)


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _read_options(arguments: Json) -> ReadOptions:
    try:
        given = _Reading.model_validate(arguments)
    except ValidationError as error:
        raise InvalidSpec(explain(error)) from None
    if not all(pattern.groups for pattern in given.match):
        raise InvalidSpec(r"match: put the number in a group, as 'wait=(\S+)'.")
    where = tuple(
        (column, str(value))
        for column, values in given.where.items()
        for value in (values if isinstance(values, list | tuple | set) else [values])
    )
    return ReadOptions.of(dict(given) | {"where": where})


def _question(fields: Json, per_run: bool) -> Question:
    """A spec that asks one thing of single columns may find its columns in the data."""
    estimand, columns = fields.get("estimand", "mean"), fields.get("columns", [])
    estimand = {"type": estimand} if isinstance(estimand, str) else estimand
    if not (isinstance(columns, list | tuple) and all(isinstance(c, str) for c in columns)):
        raise InvalidSpec("columns: must be a list of names.")
    if (
        "targets" in fields
        or not isinstance(estimand, Mapping)
        or not is_of_one_column(estimand.get("type"), fields)
        or set(columns) & set(auxiliary_columns(fields))
    ):
        named = columns or _named_columns(fields, estimand)
        return Question(fields | ({"columns": named} if named else {}), per_run=per_run)
    asked = {estimand["type"]: dict(estimand)} if "estimand" in fields else {}
    rest = {key: value for key, value in fields.items() if key not in ("columns", "estimand")}
    in_order = not all(map(str.isdecimal, columns))
    return Question(rest, tuple(columns), asked, names_optional=in_order, per_run=per_run)


def _named_columns(fields: Json, estimand: Any) -> list[str]:
    """Those that the targets and their expressions name. What is malformed, the spec refuses."""
    names: list[Any] = []
    with suppress(AttributeError, TypeError, ValueError):
        for target in fields.get("targets") or [{}]:
            column, own = target.get("column"), target.get("estimand", estimand)
            if column:
                names += [column] if isinstance(column, str) else column
            elif isinstance(own, Mapping) and own.get("type") == "function":
                names += parse(own.get("expression", "")).columns
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))
