"""How `run`, `sweep` or `compare` ended: its table, its errors and its exit code."""

import signal
from dataclasses import dataclass

import click

from stoprule.cli import output
from stoprule.cli.command_model import CommandFault
from stoprule.cli.watch import Exit
from stoprule.control.status import Status
from stoprule.errors import StopruleError
from stoprule.running import specs
from stoprule.running.design import Design
from stoprule.running.failure import ServerFailed, StoreFailed
from stoprule.running.results import RunStatus
from stoprule_client._shared import display

_ERROR = 1


@dataclass
class Outcome:
    design: Design
    statuses: list[RunStatus]
    failure: StopruleError | None

    def ending(self, status: Status) -> tuple[int, str]:
        """The exit code for one session, and the same in words."""
        count = f"{status.n:,} replication{'s' * (status.n != 1)}"
        if status.selected is not None:
            return Exit.DONE, f"Selected {status.selected} after {count}."
        if status.state == "converged":
            return Exit.DONE, f"Converged after {count}."
        if status.state == "exhausted":
            if (spec := self.design.draft.spec) and (specs.has_goal(spec) or not status.n):
                return Exit.EXHAUSTED, f"Not converged: gave up after {count}."
            return Exit.DONE, f"Ran {count}."
        if isinstance(self.failure, ServerFailed | StoreFailed):
            what = "server" if isinstance(self.failure, ServerFailed) else "store"
            return _ERROR, f"Not converged: the {what} failed after {count}."
        if status.reason == "replication_failed":
            is_ours = self.failure and not isinstance(self.failure.__cause__, CommandFault)
            code = _ERROR if is_ours else Exit.COMMAND_FAILED
            return code, f"Not converged: a replication failed after {count}."
        if number := self.design.interrupts.received:
            return 128 + number, f"Not converged: {signal.Signals(number).name} after {count}."
        return Exit.CLOSED_ELSEWHERE, f"Not converged: the session was closed after {count}."

    def show_study(self, *, as_json: bool, timed: bool) -> None:
        """As JSON it is a list of statuses, each with its point or its scenario."""
        design, pairing = self.design, self.design.pairing
        names = [design.names[at] for at in design.sessions]
        pairs = [(name, s.to_dict()) for name, s in zip(names, self.statuses, strict=True)]
        baseline = {"baseline": design.names[pairing.baseline]} if pairing else {}
        if as_json:
            output.show_json([{design.point_noun: name} | baseline | each for name, each in pairs])
        elif not self.failure or any(status.received for status in self.statuses):
            measure = pairing.measure if pairing else None
            study = display.Study(pairs, baseline.get("baseline"), measure, are_times=timed)
            output.show(display.sweep_text(study).split("\n"))

    def exit(self, ctx: click.Context) -> None:
        """With the code that most needs attention: 4 only if running again is all it takes."""
        codes = [self.ending(status)[0] for status in self.statuses]
        if self.failure:
            cause = self.failure.__cause__
            stderr = cause.stderr if isinstance(cause, CommandFault) else []
            output.show([f"Error: {self.failure}", *(f"  {line}" for line in stderr)], err=True)
        worst = max(codes, key=lambda code: (code != Exit.DONE, code != Exit.EXHAUSTED, code))
        ctx.exit(worst or (_ERROR if self.failure else Exit.DONE))
