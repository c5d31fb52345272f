"""A status as flat records: one for each target, coordinate of a vector, or alternative."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

Json = Mapping[str, Any]
Record = dict[str, Any]


class Study(NamedTuple):
    """A sweep, or with a `baseline` and a `measure` a comparison."""

    points: Sequence[tuple[Any, Json]]
    """Each with its status."""
    baseline: str | None = None
    measure: str | None = None
    are_times: bool = False

    @property
    def noun(self) -> str:
        return "scenario" if self.measure else "point"


def records(status: Json) -> list[Record]:
    if alternatives := status.get("alternatives"):
        return [
            {"alternative": each["name"], **_estimate(each, None)}
            | {"n": each["received"], "state": each["state"]}
            | _verdict(each)
            for each in alternatives
        ]
    return [record for target in status.get("targets") or [status] for record in _target(target)]


def _verdict(alternative: Json) -> Record:
    """What it was judged by, as `difference`, `difference.lower`, `mean wait.upper` and so on."""
    parts = {f"mean {name}": each for name, each in (alternative.get("constraints") or {}).items()}
    record: Record = {}
    if difference := alternative.get("difference"):
        parts["difference"], record["against"] = difference, difference["against"]
    for name, part in parts.items():
        record |= {name: part["estimate"]} | {
            f"{name}.{end}": part[end] for end in ("lower", "upper")
        }
    return record


def _target(target: Json) -> Iterator[Record]:
    rest = {key: target.get(key) for key in ("n", "n_warmup", "state", "reason")}
    rest |= {key: target[key] for key in ("conclusion", "risk") if target.get(key) is not None}
    rest |= {k: v for k, v in (target.get("diagnostics") or {}).items() if k not in rest}
    name = {"target": target.get("name", "")}
    if not isinstance(estimate := target.get("estimate"), list):
        yield name | _estimate(target, None) | rest
    elif len(estimate) == 1:
        yield name | _estimate(target, 0) | rest
    else:
        for index in range(len(estimate)):
            yield name | {"coordinate": index + 1} | _estimate(target, index) | rest


def _estimate(report: Json, index: int | None) -> Record:
    interval = report.get("interval") or {}
    lower, upper = (at(interval.get(end), index) for end in ("lower", "upper"))
    # A vector's own half-width is that of its widest coordinate, or the size of its region.
    whole = index is None or not interval
    return {
        "estimate": at(report.get("estimate"), index),
        "lower": lower,
        "upper": upper,
        "half_width": interval.get("half_width") if whole else upper / 2 - lower / 2,
        "confidence": interval.get("confidence"),
    }


def at(value: Any, index: int | None) -> Any:
    """A coordinate of a vector; a number is its own only coordinate."""
    return value[index or 0] if isinstance(value, list) else value


def owner(record: Record) -> str:
    """The name of the record's target or alternative."""
    return str(record.get("alternative", record.get("target")))


def label(record: Record) -> str:
    return owner(record) + (f"[{record['coordinate']}]" if "coordinate" in record else "")


def point_label(point: Any) -> str:
    if isinstance(point, Mapping):
        return ", ".join(f"{key}={point_label(value)}" for key, value in point.items())
    return f"{point:.15g}" if isinstance(point, float) else str(point)


def parameters(point: Any) -> Mapping[Any, Any]:
    """Those of a dict, a named tuple, a data class or a tuple; none of anything else."""
    if isinstance(point, tuple):
        names = getattr(point, "_fields", None) or [f"point[{at}]" for at in range(len(point))]
        return dict(zip(names, point, strict=True))
    if is_dataclass(point):
        return {field.name: getattr(point, field.name) for field in fields(point)}
    return point if isinstance(point, Mapping) else {}
