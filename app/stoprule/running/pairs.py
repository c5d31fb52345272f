"""The sources of a comparison: each scenario's outputs beside the baseline's, which all share."""

from stoprule.running.backlog import Backlog, Paired, Piece, size_of
from stoprule.running.failure import SourceFailed
from stoprule.running.sources import ALL_SEEDS, Policy, Source


class Side(Source):
    """One scenario, or the baseline. Its outputs go to the pairs that it is in."""

    def __init__(self, case: int, policy: Policy, *, is_stream: bool) -> None:
        super().__init__(case, policy, ALL_SEEDS, case if is_stream else None)
        self.pairs: dict[Pairs, Backlog] = {}
        """Those that are open, each with the outputs that still lack a partner."""

    def release(self) -> list[Source]:
        super().release()
        return [self, *(news for pairs in self.pairs for news in pairs.release())]

    def _pass_on(self, piece: Piece) -> None:
        self._released += size_of(piece)
        for backlog in self.pairs.values():
            backlog.add(piece)


class Pairs(Source):
    """A pair fails if either side does. All that share a baseline advance together, so that the
    calls of one seed are close in time."""

    def __init__(self, own: Side, baseline: Side) -> None:
        super().__init__(own.case, own.policy, ALL_SEEDS, own.stream)
        self._own, self._baseline = own, baseline
        self._backlogs = own.pairs[self], baseline.pairs[self] = Backlog(), Backlog()

    def want(self, limit: int, share: int) -> None:
        self.limit, self.share = limit, max(share, 1)
        self._keep_in_step()

    def close(self) -> None:
        super().close()
        if self._baseline.pairs.pop(self, None) is not None:
            self._own.close()
            self._keep_in_step()

    def release(self) -> list[Source]:
        own, theirs = self._backlogs
        while own and theirs and not self.ended:
            size = min(size_of(next(iter(own))), size_of(next(iter(theirs))))
            one, other = own.take(size), theirs.take(size)
            if not (isinstance(one, SourceFailed) or isinstance(other, SourceFailed)):
                self._pass_on(Paired(one, other))
                continue
            failures = [piece for piece in (other, one) if isinstance(piece, SourceFailed)]
            self._pass_on(failure := min(failures, key=lambda each: each.fault.can_be_skipped))
            if not self.goes_on_after(failure.fault):
                self._end = self._released
        if (self._own.ended and not own) or (self._baseline.ended and not theirs):
            self._end = min(self._end, self._released)
        return [self]

    def _keep_in_step(self) -> None:
        if not (together := list(self._baseline.pairs)):
            self._baseline.close()
            return
        limit, share = min(each.limit for each in together), min(each.share for each in together)
        if limit != self._baseline.limit:
            sides = [self._baseline, *(each._own for each in together)]
            for side in sides:
                side.want(limit, share if self.stream is not None else share * len(sides))
