"""An experiment's side of its store: what identifies its model and cases, and what is kept."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import product

from stoprule.control.status import Status
from stoprule.csv_store_columns import CASES
from stoprule.errors import InvalidSpec
from stoprule.readers.errors import quote
from stoprule.running.csv_store import identity
from stoprule.running.csv_store.file import StoreFile
from stoprule.running.csv_store.store import Case, Store, Subject
from stoprule.running.design import Design
from stoprule_client._shared import point_label

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in the text of a function or a plain object


@contextmanager
def opened(design: Design) -> Iterator[Store | None]:
    options = design.options
    if options.store is None:
        yield None
        return
    model = design.simulate if design.identity is None else design.identity
    watched = [] if options.model_id else [model, *design.cases]
    ids = [identity.fingerprint(each) for each in watched]
    columns = tuple(name for name in design.arguments if name in CASES)
    subject = Subject(options.model_id or ids[0], bool(options.model_id), columns, design.seed)
    with closing(StoreFile(options.store)) as file:
        store = Store(file, subject)
        try:
            yield store
        finally:
            for each, before in zip(watched, ids, strict=True):
                identity.remember(each, before)


def cases_of(design: Design) -> list[Case]:
    """In the order of the design's."""
    names = product(*filter(None, [design.names, design.draft.alternative_names]))
    return _distinct(list(zip(names, design.cases, strict=True)))


def finished_runs(design: Design, store: Store) -> dict[int, Status]:
    """Long runs and searches cannot be taken up again, so a sweep keeps those that have ended."""
    if design.points is None:
        what = (
            "A search cannot be taken up again"
            if design.is_solving
            else "A long run's inner state cannot be kept"
        )
        raise InvalidSpec(
            f"store: {what}, so a store takes only replications, or the finished points of a "
            "sweep. To keep the session itself, give a server."
        )
    pairs = [((name,), (point,)) for name, point in zip(design.names, design.points, strict=True)]
    return store.results(_distinct(pairs), question_of(design))


def question_of(design: Design) -> str:
    """What identifies the spec, as the caller gave it."""
    if not (pairing := design.pairing):
        return identity.fingerprint(design.draft.question)
    baseline = design.cases[pairing.baseline]
    return identity.fingerprint([design.draft.question, baseline, pairing.measure, pairing.others])


def _label(name: object, value: object) -> str:
    label = point_label(name)
    return _ADDRESS.sub(f" {identity.fingerprint(value)}", label) if " at 0x" in label else label


def _distinct(pairs: Sequence[tuple[tuple[object, ...], tuple[object, ...]]]) -> list[Case]:
    cases = [
        Case(tuple(map(_label, names, values)), identity.fingerprint(values))
        for names, values in pairs
    ]
    ((labels, count),) = Counter(case.labels for case in cases).most_common(1)
    if count > 1:
        raise InvalidSpec(
            f"store: {quote(' with '.join(labels))} comes twice, and a store tells points by "
            "their names. Leave one out, or name them in a dict."
        )
    return cases
