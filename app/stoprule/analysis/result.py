"""What an analysis gives."""

from typing import Any

from pydantic import PrivateAttr

from stoprule.analysis.question import Json
from stoprule.control.status import Status
from stoprule_client._shared import display


class Analysis(Status):
    """The status at the rule's stop, or at the end of the input if there was none.

    `received` and `summary` cover all the input.
    """

    whole_input: Status | None = None
    """Given a precision: the status of all the input, with none."""

    _spec: Json | None = PrivateAttr(default=None)
    _history: dict[str, list[Json]] = PrivateAttr(default_factory=dict)
    _paths: dict[str, list[Json]] = PrivateAttr(default_factory=dict)

    def plot(self) -> Any:
        """A Plotly figure of the estimates and their intervals, against the count up to a stop."""
        return display.plot(as_json(self) | {"spec": self._spec}, self._history)


def as_json(analysis: Analysis) -> Json:
    absent = None if analysis.whole_input else {"whole_input"}
    return analysis.model_dump(mode="json", exclude=absent)


def as_page(analysis: Analysis, title: str, notes: list[str]) -> str:
    """An HTML page that stands alone."""
    status = as_json(analysis) | {"spec": analysis._spec}
    return display.page(
        status, title, history=analysis._history, paths=analysis._paths, notes=notes
    )
