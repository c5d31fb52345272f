"""The replications that one session has passed over, under `on_failure="skip"`."""

from collections import Counter

from stoprule.running.failure import SourceFailed

MOST_IN_A_ROW = 50
"""After so many failures the model, or what it needs, is taken to be broken."""


class Skipped:
    def __init__(self) -> None:
        self.of: Counter[object] = Counter()
        """How many, by their source."""
        self.first: SourceFailed | None = None
        self._in_a_row: Counter[object] = Counter()

    def add(self, source: object, failure: SourceFailed) -> bool:
        """False if it is one too many. Those of an earlier call say nothing of the model today."""
        self._in_a_row[source] += failure.fault.kind != "stored"
        if self._in_a_row[source] >= MOST_IN_A_ROW:
            failure.in_a_row = MOST_IN_A_ROW
            return False
        self.of[source] += 1
        self.first = self.first or failure
        return True

    def end_row(self, source: object) -> None:
        self._in_a_row.pop(source, None)
