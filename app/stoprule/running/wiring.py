"""Which sources an experiment has: their cases, their seeds, and the sessions that they feed."""

from collections.abc import Mapping

from stoprule import limits
from stoprule.running.design import Design
from stoprule.running.pairs import Pairs, Side
from stoprule.running.sources import ALL_SEEDS, Policy, Source, Turns

BySession = dict[int, list[Source]]


def wire(
    design: Design, sessions: list[int], policy: Policy, workers: int, *, is_stream: bool
) -> tuple[BySession, list[Source]]:
    """Each session's sources; and those that call the model, in the order of their cases.

    Points, scenarios and alternatives share their seeds. The streams of one session have one each.
    """
    if design.pairing:
        cases = sorted([design.pairing.baseline, *sessions])
        sides = {case: Side(case, policy, is_stream=is_stream) for case in cases}
        if not is_stream:
            Turns([*sides.values()], of_one_session=False)
        baseline = sides[design.pairing.baseline]
        return {at: [Pairs(sides[at], baseline)] for at in sessions}, [*sides.values()]
    found = {at: _sources_of(design, at, policy, workers, is_stream) for at in sessions}
    return found, [source for sources in found.values() for source in sources]


def _sources_of(
    design: Design, session: int, policy: Policy, workers: int, is_stream: bool
) -> list[Source]:
    if k := len(design.draft.alternatives):
        select = design.draft.fields.get("select")
        is_common = not isinstance(select, Mapping) or select.get("common_random_numbers", True)
        cases = enumerate(
            [ALL_SEEDS if is_common else ALL_SEEDS[at::k] for at in range(k)], session * k
        )
        sources = [
            Source(case, policy, seeds, case if is_stream else None) for case, seeds in cases
        ]
        if not is_stream:
            Turns(sources, of_one_session=True)
        return sources
    if is_stream and design.points is None:
        count = min(workers, limits.MAX_STREAMS)
        return [Source(0, policy, ALL_SEEDS[at:], at) for at in range(count)]
    return [Source(session, policy, ALL_SEEDS, session if is_stream else None)]
