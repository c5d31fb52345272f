"""The spec of a run: the caller's fields, with defaults that follow from what the model returns."""

import secrets
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from stoprule import limits
from stoprule.control.engine import Engine
from stoprule.control.spec import Spec, parse_spec
from stoprule.control.status import Status
from stoprule.errors import InvalidSpec
from stoprule_client._shared import is_array, names_of, point_label

Fields = dict[str, Any]


class Draft:
    """Making one refuses, before any simulating, a spec that no output of the model could mend.

    It is parsed again only if the model's output changes it.
    """

    def __init__(self, fields: Fields, *, is_stream: bool = False) -> None:
        if is_array(columns := fields.get("columns")):  # such as a data frame's
            fields = fields | {"columns": np.asarray(columns).tolist()}
        self.alternative_names, self.alternatives = named(fields.get("alternatives"))
        self.question = {k: v for k, v in fields.items() if k not in ("name", "tags")}
        """The fields that bear on the answer."""
        if self.alternatives:
            self.question["alternatives"] = self.alternative_names, self.alternatives
            fields = fields | {"alternatives": list(map(label, self.alternative_names))}
        self.fields = fields
        self.spec: Spec | None = None
        """None while it waits for the names of the columns."""
        self._parsed: Fields | None = None
        errors = []
        for guess in (is_stream, not is_stream):
            try:
                self._parse(self._with_sampling(guess))
                return
            except InvalidSpec as error:
                errors.append(error)
        if not _awaits_names(self.fields, errors[0]):
            raise errors[0]

    def complete(self, first_output: Any, *, is_stream: bool) -> Spec:
        """Fill in `sampling`, and the names in the first output as `columns`."""
        self.fields = self._with_sampling(is_stream)
        if self.fields.get("columns") is None and (names := names_of(first_output)):
            try:
                self._parse(with_names := self.fields | {"columns": names})
                self.fields = with_names
            except InvalidSpec:
                if isinstance(first_output, Mapping):  # others can be read in order
                    raise
        return self._parse(self.fields)

    def empty_status(self) -> Status:
        """That of a run which ended before its session was opened."""
        return Engine(self.spec or parse_spec({})).close()

    def _with_sampling(self, is_stream: bool) -> Fields:
        return {"sampling": "steady_state" if is_stream else "independent"} | self.fields

    def _parse(self, fields: Fields) -> Spec:
        if self.spec is None or fields != self._parsed:
            self.spec, self._parsed = parse_spec(fields), fields
        return self.spec


def _awaits_names(fields: Fields, error: InvalidSpec) -> bool:
    """Whether each field is right by itself, and some name columns that the spec does not list."""
    cause = error.__context__
    if fields.get("columns") or not isinstance(cause, ValidationError) or cause.errors()[0]["loc"]:
        return False
    parts = [fields, fields.get("select"), *(fields.get("targets") or ())]
    return any(_names_columns(part) for part in parts if isinstance(part, Mapping))


def _names_columns(part: Mapping[str, Any]) -> bool:
    estimand = part.get("estimand")
    kind = estimand.get("type") if isinstance(estimand, Mapping) else estimand
    keys = ("column", "subject_to", "clock", "weights", "controls")
    return kind in ("function", "mean_vector") or any(map(part.get, keys))


def has_goal(spec: Spec) -> bool:
    return spec.kind == "selection" or any(rule.target.precision.stops for rule in spec.rules)


def can_stop(spec: Spec) -> bool:
    return spec.max_observations is not None or has_goal(spec)


def named(given: Any) -> tuple[list[Any], list[Any]]:
    """The names of some points or alternatives, and what the model is to be given for each."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [], []
    names = list(given)
    return names, list(given.values()) if isinstance(given, Mapping) else names


def label(point: Any) -> str:
    """A point of a sweep, or an alternative, as text."""
    return point_label(point)[: limits.MAX_NAME_LENGTH]


def study_of(fields: Fields) -> str:
    """The tag that the sessions of a sweep have in common: the caller's, or a new one."""
    tags = fields.get("tags")
    return (tags.get("study") if isinstance(tags, Mapping) else None) or secrets.token_hex(6)
