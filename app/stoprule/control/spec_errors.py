"""Pydantic's validation errors as one sentence for each bad field."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST = 5


def explain(error: ValidationError) -> str:
    """Name each bad field and what is wrong with it, without echoing the input."""
    problems: dict[str, list[str]] = {}
    for detail in error.errors(include_url=False, include_input=False):
        problems.setdefault(_place(detail), []).append(_complaint(detail))
    lines = [
        (f"{place}: " if place else "") + ", or ".join(dict.fromkeys(complaints))
        for place, complaints in list(problems.items())[:_MOST]
    ]
    if len(problems) > _MOST:
        lines.append(f"and {len(problems) - _MOST} more")
    return ("; ".join(lines) + ".").encode(errors="backslashreplace").decode()


def _place(detail: ErrorDetails) -> str:
    place = ""
    last = len(detail["loc"]) - 1
    for index, part in enumerate(detail["loc"]):
        unknown = detail["type"] == "extra_forbidden" and index == last
        if isinstance(part, int):
            place += f"[{part}]"
        elif unknown or not ("[" in part or part.startswith("constrained-")):  # a union's branch
            place += f".{part[:80]}"
    return place.removeprefix(".")


def _complaint(detail: ErrorDetails) -> str:
    if detail["type"] == "extra_forbidden":
        return "unknown field; remove it or check its spelling"
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    message = detail["msg"].removeprefix("Input ")  # pydantic's subject; here the field is
    return message[:1].lower() + message[1:]
