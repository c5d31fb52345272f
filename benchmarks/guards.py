"""What each guard of `auto` is for: the runs that it alone held, and how many of those were wrong.

A guard that never holds a run alone, or holds only sound ones, can go.
"""

from collections import Counter
from functools import partial

from benchmarks.coverage import BATTERY
from benchmarks.false_stops import OTHERS, TRAPS, Trap
from benchmarks.study import arguments, generator, in_parallel, run_to_stop
from stoprule.control.drivers import sampling
from stoprule.guards.findings import Wait
from stoprule.rules.registry import RULES

held = {}  # by guard, the interval at the first checkpoint at which it alone said to wait
waiting = []


def watched(guard, evidence):
    for finding in guard(evidence):
        if isinstance(finding, Wait):
            waiting.append(f"{guard.__module__.rpartition('.')[2]}.{guard.__name__}")
        yield finding


def decide(estimate, findings, *arguments, decide=sampling.decide, **options):
    decision = decide(estimate, findings, *arguments, **options)
    if len(set(waiting)) == 1 and not decision.met:
        unguarded = decide(estimate, (), *arguments, **options | {"memory": None})
        if unguarded.met:
            held.setdefault(waiting[0], (unguarded.lower, unguarded.upper))
    waiting.clear()
    return decision


def measure(case, options):
    alone, wrong = Counter(), Counter()
    for run in range(options.runs):
        rng = generator(options.seed, case.name, run)
        held.clear()
        case.run(rng) if isinstance(case, Trap) else run_to_stop(case.spec, case.process(rng))
        alone.update(held.keys())
        wrong.update(guard for guard, (low, high) in held.items() if not low <= case.truth <= high)
    return alone, wrong


def main():
    options = arguments(__doc__, runs=100)
    sampling.decide = decide
    for rule in RULES:
        if "guards" in vars(rule):
            rule.guards = [partial(watched, guard) for guard in rule.guards]
    cases = [case for case in BATTERY + TRAPS + OTHERS if options.chosen(case.name)]
    found = list(in_parallel(partial(measure, options=options), cases, options.jobs))
    alone, wrong = (sum(each, Counter()) for each in zip(*found, strict=True))
    print("| Guard | Runs held alone | Of those, wrong | Most wrong in |\n|---|---:|---:|---|")
    for guard, count in alone.most_common():
        most, name = max((w[guard], case.name) for (_, w), case in zip(found, cases, strict=True))
        print(f"| `{guard}` | {count} | {wrong[guard]} | {f'{name}: {most}' if most else ''} |")


if __name__ == "__main__":
    main()
