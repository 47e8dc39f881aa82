import threading

import numpy as np
import pytest
import scipy.optimize

from terrainfit.core.correction import Profile, Target, correct_array
from terrainfit.core.errors import Cancelled
from terrainfit.core.grid import Grid
from terrainfit.core.work import SILENT, LastingThread, Progress


def test_every_profile_is_solved_on_one_thread_that_outlives_it(monkeypatch):
    threads, solve = [], scipy.optimize.linprog

    def watched(*arguments, **options):
        threads.append(threading.current_thread())
        return solve(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "linprog", watched)
    road = Target.line([(5, 20, 0), (35, 20, 0)], width=4, profile=Profile.LEAST_EARTHWORKS)
    job = np.random.default_rng(0).random((40, 40)), Grid.covering((0, 0, 40, 40), 1), [road]
    for _ in range(2):
        (caller := threading.Thread(target=correct_array, args=job)).start()
        caller.join()
    assert len(threads) >= 2 and len(set(threads)) == 1
    assert threads[0].is_alive() and threads[0].daemon


def test_a_cancelled_call_that_waits_is_never_run_and_errors_come_through():
    lasting, release, started, calls = LastingThread(), threading.Event(), threading.Event(), []
    with pytest.raises(Cancelled):
        lasting.run(lambda: (started.set(), release.wait()), Progress(is_cancelled=started.wait))
    with pytest.raises(Cancelled):
        lasting.run(lambda: calls.append(1), Progress(is_cancelled=lambda: True))
    release.set()
    with pytest.raises(ZeroDivisionError):
        lasting.run(lambda: 1 / 0, SILENT)
    assert lasting.run(lambda: calls, SILENT) == []
