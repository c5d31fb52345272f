"""Writes reference.md from the docstrings of the public names: `python docs/make_reference.py`."""

import ast
import inspect
import re
from pathlib import Path
from textwrap import dedent

import stoprule
import stoprule_client
from stoprule.analysis.result import Analysis
from stoprule.running.results import Comparison, Sweep

PAGE = Path(__file__).with_name("reference.md")
WIDTH = 100
RETURNED = [Analysis, Sweep, Comparison]  # not imported by a user, but given to one
TWINS = [stoprule_client.AsyncClient, stoprule_client.AsyncSession]  # their methods are not listed

INTRODUCTION = """\
# Python reference

<!-- Written by make_reference.py from the docstrings. -->

`**spec` stands for the fields of a [spec](sessions.md). An editor completes them, and a type
checker flags a wrong name or type. Keys inside a field, as in `precision`, are completed but
checked only at run time. A dict that you unpack with `**` needs the annotation `dict[str, Any]`.

In the examples, `client` is a `Client()`, `rng` is a `random.Random(1)`, and `replication(seed)` is
a model that returns one number. `stoprule.__version__` is the release's number."""


def signature(function, name):
    """As the source has it, since evaluated annotations spell out every alias and module."""
    (node,) = ast.parse(dedent(inspect.getsource(function))).body
    if node.args.args and node.args.args[0].arg == "self":
        del node.args.args[0]
    returns = "" if node.name == "__init__" else f" -> {ast.unparse(node.returns)}"
    arguments = re.sub(r"(?<=\S)=", " = ", ast.unparse(node.args))
    arguments = re.sub(r"(\*\*\w+): Unpack\[\w+\]", r"\1", arguments).replace("'", "")
    line = f"{name}({arguments}){returns}"
    if len(line) <= WIDTH:
        return line
    each = re.sub(r", (?=\*|\w+:)", ",\n    ", arguments)
    return f"{name}(\n    {each},\n){returns}"


def block(text):
    return f"```text\n{text}\n```"


def prose(thing):
    paragraphs = inspect.getdoc(thing).split("\n\n")
    return [block(each) if each.startswith(">>>") else each for each in paragraphs]


def is_ours(thing):
    return thing.__module__.startswith("stoprule")


def members(cls):
    """Its public methods and properties, in the order of the source."""
    found = {}
    for base in filter(is_ours, cls.__mro__):
        for name, member in vars(base).items():
            function = member.fget if isinstance(member, property) else member
            if not name.startswith("_") and inspect.isfunction(function) and is_ours(function):
                found.setdefault(name, member)
    return found


def describe_class(cls):
    if issubclass(cls, Exception):
        bases = " and ".join(f"`{base.__name__}`" for base in cls.__bases__)
        yield f"A subclass of {bases}."
    elif cls.__name__.endswith(("Client", "Controller")):  # the others are made by Stoprule
        yield block(signature(cls.__init__, cls.__name__))
    yield from prose(cls)
    fields = getattr(cls, "_declared", None) or getattr(cls, "model_fields", ())
    if cls is Analysis:
        fields = [name for name in fields if name not in stoprule.Status.model_fields]
        yield "It is a `Status`, with its methods."
    if fields:
        yield f"Fields: {', '.join(f'`{name}`' for name in fields)}."
    for name, member in () if cls in (*TWINS, Analysis, Comparison) else members(cls).items():
        yield f"#### {cls.__name__}.{name}"
        if not isinstance(member, property):
            yield block(signature(member, name))
        yield from prose(member)


def describe(thing, prefix):
    yield f"### {prefix}{thing.__name__}"
    if inspect.isclass(thing):
        yield from describe_class(thing)
    else:
        yield block(signature(thing, thing.__name__))
        yield from prose(thing)


def rank(thing):
    """Functions, then classes, then errors."""
    return inspect.isclass(thing), inspect.isclass(thing) and issubclass(thing, Exception)


def page():
    parts = [INTRODUCTION]
    for package, returned in ((stoprule, RETURNED), (stoprule_client, [])):
        parts.append(f"## {package.__name__}")
        public = [getattr(package, name) for name in package.__all__]
        for thing in sorted(public + returned, key=rank):
            parts += describe(thing, "" if thing in returned else f"{package.__name__}.")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
