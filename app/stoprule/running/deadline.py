"""Which replications count when a time budget ends a run on several workers.

The replications that are under way at the deadline are longer than most, and those that began
late and have finished are shorter. So even the unbroken prefix of the seeds leans toward the quick.

By Graham's (1969) bound, P workers have finished the first k once they have done as much work as
those k took, plus P − 1 times the longest. That does not depend on the order of the k, so the mean
of the longest prefix that passes is unbiased, as Glynn and Heidelberger (1990) show for one worker.
"""

from stoprule.running.interrupts import Interrupts

_NEAR = 3  # times the longest; a replication that counts before then will pass by the deadline


class DeadlineGate:
    """Holds back the last replications before a deadline, until more work has been done."""

    def __init__(self, interrupts: Interrupts, workers: int) -> None:
        self._interrupts, self._others = interrupts, workers - 1
        self._waiting = self._longest = 0.0
        self.is_open = not self._others
        """Set it when nothing is under way, and so nothing can be left out."""

    def note(self, seconds: float) -> None:
        """Replications that took so long have finished."""
        self._waiting += seconds

    def admits(self, seconds: float) -> bool:
        """Whether those that are next in order may count now."""
        longest = max(self._longest, seconds)
        is_near = self._interrupts.seconds_left < _NEAR * longest
        is_sure = self._waiting - seconds >= self._others * longest
        if seconds and is_near and not (is_sure or self.is_open):
            return False
        self._waiting, self._longest = self._waiting - seconds, longest
        return True
