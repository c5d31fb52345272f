"""The flags that say how to read a table, for `watch` and `analyze`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import click

from stoprule.analysis.question import ColumnCountError, Question
from stoprule.cli.flags import flags
from stoprule.cli.output import Json, failing
from stoprule.control.spec import Spec
from stoprule.errors import InvalidSpec
from stoprule.readers.options import ReadOptions

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def _where(value: str) -> tuple[str, str]:
    column, sign, wanted = value.partition("=")
    if not sign:
        raise ValueError(f"{value!r} is not COLUMN=VALUE.")
    return column.strip(), wanted


def _delimiter(value: str) -> str:
    mark = _DELIMITERS.get(value, value)
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n.+-':
        raise ValueError("give comma, semicolon, tab, space, or one mark such as '|'.")
    return mark


def _decimal(value: str) -> str:
    if value not in _DECIMALS:
        raise ValueError("give point or comma.")
    return _DECIMALS[value]


def _table(value: str) -> int | Literal["all"]:
    if not re.fullmatch(r"all|[1-9]\d{0,17}", value):
        raise ValueError("give all or a number from 1.")
    return "all" if value == "all" else int(value)


def _match(value: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(value)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{error}.") from None
    if not pattern.groups:
        raise ValueError("put the number in a group, as 'wait=(\\S+)'.")
    return pattern


table_flags = flags(
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME|N",
        help="The column to read, by name, by number from 1, or as 'theta.*'. It may be repeated.",
    ),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        type=_where,
        help="Keep only the rows with this value.",
    ),
    click.option(
        "--match",
        multiple=True,
        metavar="REGEX",
        type=_match,
        help="Read only the lines that match; the groups are the columns, as 'wait=(\\S+)'. "
        "Repeat it for a row that is spread over several lines.",
    ),
    click.option("--skip-missing", is_flag=True, help="Leave out rows with a missing value."),
    click.option("--skip-text", is_flag=True, help="Leave out lines of text between the rows."),
    click.option(
        "--skip-lines",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Leave out the first N lines.",
    ),
    click.option(
        "--table", metavar="N|all", type=_table, help="Of several tables, read one or pool all."
    ),
    click.option(
        "--delimiter",
        metavar="MARK",
        type=_delimiter,
        help="comma, semicolon, tab, space or a character.",
    ),
    click.option("--decimal", metavar="point|comma", type=_decimal, help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="For text that is not Unicode, as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)

run_flags = flags(
    click.option(
        "--by",
        multiple=True,
        metavar="COLUMN",
        help="Each value in this column is a run of its own. Repeat it for each combination.",
    ),
    click.option(
        "--per-run",
        is_flag=True,
        help="Each file, or each --by group, gives one independent observation.",
    ),
)


@contextmanager
def spec_errors() -> Iterator[None]:
    """Turn a refused spec into the command's own errors."""
    with failing(InvalidSpec):
        try:
            yield
        except ColumnCountError as error:
            raise click.UsageError(str(error)) from None


def read_options(given: Json, spec: Spec, columns: tuple[str, ...]) -> ReadOptions:
    """How to read rows for this spec. Without --column, its own columns are sought by name."""
    with spec_errors():
        return Question(spec.model_dump(), columns).read_options(reading(given), spec)


def reading(given: Json) -> ReadOptions:
    """How to read the table, whatever its columns."""
    if given["match"] and (given["table"] or given["delimiter"]):
        raise click.UsageError("--match seeks no table: leave out --table and --delimiter.")
    return ReadOptions.of(given)
