"""Thins seeds and matrices of cases, unless TERRAINFIT_TESTS asks for more."""

import os
import random
from itertools import combinations

RUNS_ALL = os.environ.get("TERRAINFIT_TESTS") == "all"
RUNS_SLOW = RUNS_ALL or os.environ.get("TERRAINFIT_TESTS") == "slow"


def seeds(count):
    """So many with the slow tests, and otherwise a third of them."""
    return range(count if RUNS_SLOW else count // 3)


def pairwise(cases, in_whole=RUNS_ALL):
    """Enough of some tuples that any two values which meet in one of them still meet.

    Without the slow tests, only a third of those are kept.
    """
    cases = list(cases)
    if in_whole:
        return cases
    pairs = {case: set(combinations(enumerate(case), 2)) for case in cases}
    shuffled = random.Random(0).sample(cases, len(cases))
    met, chosen = set(), set()
    for least_gain in range(max(map(len, pairs.values()), default=0), 0, -1):
        for case in shuffled:
            if len(pairs[case] - met) >= least_gain:
                chosen.add(case)
                met |= pairs[case]
    return [case for case in cases if case in chosen][:: 1 if RUNS_SLOW else 3]
