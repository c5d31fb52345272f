"""The stopping rules with no server."""

from typing import Any

from stoprule.control.engine import Engine
from stoprule.control.spec import parse_reopen, parse_spec
from stoprule.control.status import Check, Status


class Controller:
    """A session in this process. It takes the fields of a spec, and decides as a server would.

    >>> Controller(sampling="independent").update([1.0, 2.0, 3.0]).estimate
    2.0
    """

    def __init__(self, **spec: Any) -> None:
        self._engine = Engine(parse_spec(spec))

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._engine.spec.model_dump(mode="json")

    @property
    def status(self) -> Status:
        return self._engine.status()

    def update(
        self,
        values: Any,
        *,
        stream: str | None = None,
        offset: int | None = None,
        iteration: int | None = None,
    ) -> Status:
        """Add a batch of numbers or rows. One that is refused raises and changes nothing."""
        return self._engine.update(values, stream, offset, iteration)

    def close(self) -> Status:
        """End a running session, evaluating all that it received."""
        return self._engine.close()

    def reopen(self, **changes: Any) -> Status:
        """Go on with a new `precision`, `max_observations`, or precisions by name in `targets`."""
        return self._engine.reopen(parse_reopen(changes))

    def history(self, target: str | None = None) -> list[Check]:
        """The interval at past checkpoints, of the first target or the one so named."""
        wanted = self._engine.spec.target_index(target)
        return [check for (index, _), check in self._engine.checks.items() if index == wanted]
