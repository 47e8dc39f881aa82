"""Times two jobs in turn, checks that they agree, and prints a row of the table."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from inputs import FOLDER

from terrainfit.layers.writing.rasters import creation_options

OURS, THEIRS, THEIR_ARRAY = (str(FOLDER / n) for n in ("ours.tif", "theirs.tif", "theirs.npy"))
HEADER = "| Job | Peer | Ours | The peer's | Ratio (range) | Goal | Difference |\n|" + "---|" * 7
MOST_ROUNDS, SECONDS_PER_ROW = 5, 45
missed = []


class Timing(NamedTuple):
    seconds: float
    peak: float


def timed(job):
    script = Path(__file__).with_name("jobs.py")
    child = subprocess.run(
        [sys.executable, script, json.dumps(job)], capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr
    seconds, peak, spent = json.loads(child.stdout.splitlines()[-1])
    return Timing(seconds, peak), spent


def race(title, ours, peer, theirs, most, check, gigabytes=None, memory_ratio=None):
    """``most`` is the largest allowed ratio of our time to the peer's, if there is one.

    The two alternate, as a shared machine's speed drifts from minute to minute.
    The round with the median ratio is shown; of two, the worse for us.
    """
    rounds, spent = [], 0
    while len(rounds) < MOST_ROUNDS and spent < SECONDS_PER_ROW:
        timings, durations = zip(timed(ours), timed(theirs))
        rounds.append(timings)
        spent += sum(durations)
    rounds.sort(key=lambda pair: pair[0].seconds / pair[1].seconds)
    ratios = [mine.seconds / other.seconds for mine, other in rounds]
    middle = len(rounds) // 2
    peaks = [max(timing.peak for timing in side) for side in zip(*rounds)]

    goals = {words(most): ratios[middle] <= most} if most else {}
    if gigabytes:
        goals[f"{gigabytes} GB"] = peaks[0] < gigabytes * 1e9
    if memory_ratio:
        goals[f"{memory_ratio}× its memory"] = peaks[0] < memory_ratio * peaks[1]
    met = all(goals.values())
    missed.extend([title] * (not met))

    low, high = sorted(np.array([ratios[0], ratios[-1]]) ** (-1 if ratios[middle] < 1 else 1))
    cells = [
        title,
        peer,
        *(f"{t.seconds:.3g} s, {peak / 1e6:,.0f} MB" for t, peak in zip(rounds[middle], peaks)),
        f"**{words(ratios[middle])}** "
        + (f"({low:.3g}–{high:.3g})" if len(rounds) > 1 else "(one round)"),
        (", ".join(goals) or "none") + ("" if met else ": **missed**"),
        check(),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def words(ratio):
    return f"{1 / ratio:.3g}× faster" if ratio < 1 else f"{ratio:.3g}× its time"


def agree(ours, theirs, allowed, quantile=1.0):
    """The difference as a share of the range; the run stops if it is more than ``allowed``."""
    both = np.isfinite(ours) & np.isfinite(theirs)
    share = np.quantile(np.abs(ours - theirs)[both], quantile) / np.ptp(theirs[both])
    assert both.mean() > 0.95 and share <= allowed, f"the results differ by {share:.1e}"
    return f"{share:.0e}" + ("" if quantile == 1 else f" at {quantile:.1%}")


def copy_of(dem, one_core=False):
    options = [option for option in creation_options() if not (one_core and "THREADS" in option)]
    words = [word for option in options for word in ("-co", option)]
    if one_core:
        words += ["--config", "GDAL_NUM_THREADS", "1"]
    return "command", "gdal_translate", *words, dem, THEIRS
