"""A flag that is given twice is never dropped in silence."""

import click
import pytest

from stoprule.cli.main import main
from tests.support.commands import run, status_of


def options(command=main, path=()):
    """Each option that takes a value, with the words that lead to its command."""
    for param in command.params:
        if isinstance(param, click.Option) and not (param.is_flag or param.count):
            yield pytest.param(path, param, id=" ".join([*path, param.opts[-1]]))
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from options(command.get_command(None, name), (*path, name))


def two_values(option):
    if isinstance(option.type, click.Choice):
        return option.type.choices[:2]
    if option.type.name in ("fraction", "float range"):
        return "0.1", "0.2"
    marks = {"delimiter": ("comma", "tab"), "decimal": ("comma", "point")}
    return (marks | {"match": ("(a)", "(b)"), "where": ("a=1", "a=2")}).get(option.name, ("1", "2"))


@pytest.mark.parametrize(("path", "option"), list(options()))
def test_two_values_are_both_kept_or_refused(path, option):
    flag, (first, second) = option.opts[-1], two_values(option)
    if option.multiple:
        ctx = click.Context(main)
        values = ("a=1", "b=2") if "=" in (option.metavar or "") else (first, second)
        assert len(option.process_value(ctx, values)) == 2
    else:
        result = run(*path, flag, *[first] * option.nargs, flag, *[second] * option.nargs)
        assert result.exit_code == 2
        assert f"{max(option.opts, key=len)} is given twice" in result.stderr


@pytest.mark.parametrize(
    "flags",
    [
        ["--tag", "a=1", "--tag", "a=2"],
        ["--control", "a=1", "--control", "a=2"],
        ["--expression", "a", "--column", "a=1", "--column", "a=2"],
    ],
)
def test_one_key_cannot_have_two_values(flags, file):
    result = run("watch", file, *flags)
    assert (result.exit_code, "'a' is given twice" in result.stderr) == (2, True)


def test_the_same_value_twice_is_harmless_and_a_programs_flags_are_its_own(file):
    flags = ["--relative", "5%", "--relative=0.05", "--skip-text", "--skip-text"]
    program = ["--", "sh", "-c", 'cat "$0"', file, "--name", "a", "--name", "b"]
    assert status_of("watch", *flags, *program, code=3)["received"] == 3000
