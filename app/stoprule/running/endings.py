"""What is said of a session that did not simply reach its stop."""

from collections.abc import Sequence

from stoprule.control.status import Report, Status
from stoprule.guards.findings import Notice
from stoprule.running import specs
from stoprule.running.design import Design
from stoprule.running.failure import SourceFailed
from stoprule.running.skipping import Skipped

_CLOSED = "The session was closed."


def describe(failed: SourceFailed, design: Design) -> str:
    """Which call failed and how, as a sentence."""
    subject, alternatives = (
        "The run" if design.returns_iterator else "The replication",
        design.draft.alternatives,
    )
    if design.takes_seed:
        subject += f" with seed {failed.seed}"
    point, alternative = divmod(failed.case, len(alternatives) or 1)
    if alternatives:
        subject += f" of the alternative {design.draft.fields['alternatives'][alternative]}"
    if design.points is not None:
        place = "of the scenario" if design.pairing else "at the point"
        subject += f" {place} {specs.label(design.names[point])}"
    if failed.points is not None:
        subject += f" at x in {failed.points}"
    row = f" That makes {failed.in_a_row} failures in a row." * (failed.in_a_row > 1)
    return f"{subject} {failed.fault.what.rstrip('.')}.{row}"


def note_skipped(status: Status, skipped: Skipped, first: str) -> None:
    count = skipped.of.total()
    message = (
        f"{count:,} of {count + status.n:,} replications failed and were left out, so the estimate "
        f"is conditional on success. {first}"
    )
    reports: list[Report] = [status, *status.targets]
    for report in reports:
        report.warnings = [*report.warnings, Notice(code="replications_skipped", message=message)]
        report.diagnostics = report.diagnostics | {"replications_skipped": count}


def note_failure(status: Status, failure: str) -> None:
    if status.state == "closed":
        status.reason, status.message = "replication_failed", failure


def note_out_of_time(status: Status, seconds: float) -> None:
    if status.state in ("closed", "running"):
        for target in status.targets:
            target.state = "exhausted"
        status.state, status.reason = "exhausted", "budget_exhausted"
        rest = status.message.removeprefix(_CLOSED).lstrip()
        status.message = f"The budget of {seconds:,g} seconds ran out. {rest}"


def interruption(statuses: Sequence[Status], design: Design) -> str:
    count = sum(status.received for status in statuses)
    noun = "observation" if design.returns_iterator else "replication"
    said = f"Interrupted after {count:,} {noun}{'s' * (count != 1)}, before the stop."
    if store := design.options.store:
        return f"{said} The same call goes on from what {store} has kept."
    return said
