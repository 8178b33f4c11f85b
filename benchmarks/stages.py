"""Scores the verdict on whole stages, on seeded random tests with a known k. Exits 1 if a target is missed."""

import argparse
import sys
from collections import Counter

from detection.hand_stages import BY_HAND
from detection.logged_stages import LOGGED, Case
from detection.rigs import Draw

from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_sim.truth import WRONG_BEYOND

KINDS = LOGGED | BY_HAND
MOST_WRONG, LEAST_FOUND, LEAST_HELD = 0.01, 0.95, 0.90


def reduced(case: Case):
    reducer = Reducer(parse_sheet(case.sheet))
    reducer.feed(case.readings)
    return reducer.result()


def score(case: Case) -> tuple[Counter, list[str]]:
    stages = reduced(case).stages
    truths = case.k or [None]
    tally = Counter(stages=len(truths), sound=len(truths) * bool(case.k and case.sound))
    said = []
    if len(stages) != len(truths):  # each is then held to the nearest truth, and none counts as found
        said.append(f"{len(stages)} stages for {len(truths)}")
        truths = [min(truths, key=lambda k: abs((k or 0) - (stage.k_ref_m_s or 0))) for stage in stages]
    for stage, true in zip(stages, truths, strict=True):
        error = stage.k_ref_m_s / true - 1 if true and stage.k_ref_m_s else float("inf")
        if not stage.steady:
            said += [f"lost ({error:+.1%}): {stage.flags[0].code}, {stage.flags[-1].code}"] * bool(tally["sound"])
            continue
        tally.update(steady=1, wrong=abs(error) > WRONG_BEYOND)
        tally.update(found=bool(tally["sound"]) and abs(error) <= WRONG_BEYOND and len(stages) == len(case.k))
        said += [f"WRONG by {error:+.1%}"] * (abs(error) > WRONG_BEYOND)
        if true and stage.k_ref_ci95_m_s:
            tally.update(intervals=1, held=stage.k_ref_ci95_m_s[0] <= true <= stage.k_ref_ci95_m_s[1])
    return tally, said


def shares(tally: Counter) -> list[float | None]:
    pairs = (("wrong", "stages"), ("found", "sound"), ("held", "intervals"))
    return [tally[part] / tally[whole] if tally[whole] else None for part, whole in pairs]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default 0)")
    parser.add_argument("--count", type=int, default=10, help="tests of each kind (default 10)")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=list(KINDS), metavar="NAME", help=", ".join(KINDS))
    parser.add_argument("--failures", action="store_true", help="list the stages that are wrong or lost")
    arguments = parser.parse_args()
    tallies = {kind: Counter() for kind in arguments.kind}
    for kind, total in tallies.items():
        for seed in range(arguments.seed, arguments.seed + arguments.count):
            tally, said = score(KINDS[kind](Draw(f"stage/{kind}/{seed}")))
            total.update(tally)
            if said and arguments.failures:
                print(f"--kind {kind} --seed {seed}: {'; '.join(said)}")
    tallies["all"] = sum(tallies.values(), Counter())
    print(
        "| Kind | Stages | Steady and wrong | Sound ones with their k | Intervals that hold it |\n" + "| --- " * 5 + "|"
    )
    for kind, tally in tallies.items():
        cells = ("" if share is None else f"{share:.1%}" for share in shares(tally))
        print(f"| {kind} | {tally['stages']} | {' | '.join(cells)} |")
    wrong, found, held = shares(tallies["all"])
    return int(wrong > MOST_WRONG or (found or 1) < LEAST_FOUND or (held or 1) < LEAST_HELD)


if __name__ == "__main__":
    sys.exit(main())
