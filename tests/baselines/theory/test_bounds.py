import math

import pytest

from baselines import regret_bounds, simulate
from coop_mab_env import parallel_env
from coop_mab_env.losses.synthetic import ADVERSARIES


@pytest.mark.parametrize("losses", ADVERSARIES)
@pytest.mark.parametrize(("graph", "delay"), [("cycle:6", 1), ("star:4", 3), ("path:5", 2)])
def test_measured_regret_stays_under_the_upper_bounds(losses, graph, delay):
    env = parallel_env(graph=graph, n_arms=4, horizon=20_000, delay=delay, losses=losses)
    bounds = regret_bounds(env)
    assert bounds.cftrl_unmet == bounds.dftrl_unmet == ()
    assert max(*bounds.cftrl, bounds.dftrl) < env.horizon / 3  # else they would say little
    assert (simulate("cftrl", env, runs=5).regret.mean(axis=0) < bounds.cftrl).all()
    assert simulate("dftrl", env, runs=5).mean_regret < bounds.dftrl


def test_the_bounds_have_the_theorems_orders():
    def bounds(**options):
        return regret_bounds(parallel_env(graph="star:4", **{"horizon": 10**8, **options}))

    base, longer = bounds(), bounds(horizon=4 * 10**8)
    assert longer.cftrl == pytest.approx(2 * base.cftrl, rel=1e-3)
    assert longer.dftrl == pytest.approx(2 * base.dftrl, rel=1e-3)
    assert base.cftrl[0] < base.cftrl[1]
    slow, slower = bounds(delay=10**4), bounds(delay=4 * 10**4)
    assert slower.cftrl == pytest.approx(4 * slow.cftrl, rel=0.01)
    assert slower.dftrl == pytest.approx(2 * slow.dftrl, rel=0.02)
    assert base.lower_order[:2] == pytest.approx([math.sqrt(10**9 / 4), math.sqrt(10**9 / 2)])
    assert slow.lower_order == pytest.approx(math.sqrt(10**12 * math.log(10)))


@pytest.mark.parametrize(
    ("options", "unmet"),
    [
        ({"graph": "star:20"}, "K ≥ 20"),
        ({"horizon": 100}, "T ≥ 4,320"),
        ({"delay": 0}, "d ≥ 1"),
        ({"drop_probability": 0.1}, "no message is lost"),
        ({"graph": "karate", "delay": "weight"}, "every link has the same delay"),
    ],
)
def test_a_broken_assumption_is_named(options, unmet):
    assert unmet in regret_bounds(parallel_env(**options)).cftrl_unmet


@pytest.mark.parametrize(
    ("game", "terms"),
    [
        ({"graph": "complete:6"}, []),
        ({"graph": "complete:3", "n_arms": 3, "delay": 2}, []),
        ({"graph": "complete:3", "n_arms": 3, "delay": 3}, ["the delay term"]),
        ({"graph": "star:32", "n_arms": 32}, ["the degree term"]),
        ({"graph": "star:32", "n_arms": 2}, []),
        ({"graph": "star:10", "delay": 30}, ["the delay term", "the degree term"]),
        ({"graph": "complete:6", "awake": 0.5}, ["agents are always awake"]),
    ],
)
def test_the_failing_terms_of_the_lower_bound_are_named(game, terms):
    unmet = regret_bounds(parallel_env(**game)).lower_unmet
    assert [reason.split(":")[0] for reason in unmet] == terms
