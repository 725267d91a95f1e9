"""Compiled lists of arrays hold what Python's do, and free each array once."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.runtime import _nrt_python, rtsys

from baselines import jit, simulate
from baselines.compiler.lists import repair_numbas_lists
from coop_mab_env import parallel_env

pytestmark = pytest.mark.slow


def edited(edits):
    rows = [np.full(2, -1.0 - number) for number in range(3)]
    for step in range(len(edits)):
        kind, start, stop = edits[step]
        fresh = np.full(2, float(step))
        if kind == 0 or not len(rows):
            rows.append(fresh)
        elif kind == 1:
            rows.insert(start, fresh)
        elif kind == 2:
            rows.pop(start % len(rows))
        elif kind == 3:
            del rows[start % len(rows)]
        elif kind == 4:
            del rows[start:stop]
        else:
            rows[start:stop] = [fresh + 0.25 * number for number in range(kind - 5)]
    return [row[0] for row in rows]


compiled_edited = numba.njit(edited)
EDIT = st.tuples(st.integers(0, 8), st.integers(-4, 4), st.integers(-4, 6))


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(EDIT, min_size=1, max_size=30))
def test_any_edits_give_pythons_list_and_leave_no_array_behind(edits):
    repair_numbas_lists()
    assert compiled_edited(np.array(edits)) == edited(edits)
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        compiled_edited(np.array(edits))
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 0


class Window:
    def __init__(self, seat):
        self.rng, self.recent = seat.rng, [np.ones(seat.n_arms)]

    def act(self, observation):
        self.recent.append(self.rng.random(len(self.recent[0])))
        if len(self.recent) > 3:
            self.recent.pop(0)
        return self.recent[0] + self.recent[-1]


def test_a_policy_may_keep_a_sliding_window_of_arrays():
    env = parallel_env(horizon=200)
    compiled = simulate(jit(type("Compiled", (Window,), {})), env, 4)
    assert compiled.path == "compiled"
    assert compiled.regret == pytest.approx(simulate(Window, env, 4).regret)
