"""`solve_for` only saves time."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import Exp3Coop, jit, simulate
from baselines.toolkit import Estimator, Softmax, Tsallis, solve_for
from coop_mab_env import parallel_env

pytestmark = pytest.mark.slow


@jit(verify=False)
class Either:
    """It skips some rounds' steps, and changes its rate in others."""

    def __init__(self, seat, hinted, solve_every, rate_every):
        self.hinted, self.solve_every, self.rate_every = hinted, solve_every, rate_every
        self.estimator, self.solver = Estimator(seat), Softmax(seat.n_arms)

    def act(self, observation):
        played = observation["round"][0]
        self.estimator.update(observation)
        if played % self.solve_every == self.solve_every - 1:
            eta = 2 / math.sqrt(1 + played // self.rate_every)
            if self.hinted:
                solve_for(self.estimator, self.solver, eta)
            else:
                self.solver.solve(self.estimator.totals, eta)
        return self.solver.probs


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 13), st.integers(1, 4), st.integers(1, 80), st.integers(0, 3))
def test_it_gives_what_solve_gives(n_arms, solve_every, rate_every, delay):
    env = parallel_env("star:5", n_arms, 60, delay)
    params = {"solve_every": solve_every, "rate_every": rate_every}
    hinted, plain = (simulate(Either, env, 2, hinted=flag, **params) for flag in (True, False))
    assert (hinted.regret == plain.regret).all()


def test_a_subclass_of_a_built_in_may_replace_the_solver():
    class Plain(Exp3Coop):
        def __init__(self, seat):
            super().__init__(seat, 0.1)
            self.solver = Tsallis(seat.n_arms)

    env = parallel_env("path:2", horizon=50)
    compiled, stepped = (simulate(cls, env, 2) for cls in (jit(type("Fast", (Plain,), {})), Plain))
    assert (compiled.path, stepped.path) == ("compiled", "stepped")
    assert compiled.regret == pytest.approx(stepped.regret)
