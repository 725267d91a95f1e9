import numpy as np
import pytest

from baselines import simulate, stress, tune
from baselines.engine.search import adversaries
from coop_mab_env import Bernoulli, parallel_env
from coop_mab_env.losses.synthetic import ADVERSARIES

QUIET = {"progress": False}


def test_stress_breaks_ucb_and_its_file_replays_the_measured_runs(tmp_path):
    game = {"n_arms": 4, "horizon": 600}
    case = stress("coop-ucb", parallel_env(**game), budget=150, **QUIET)
    named = [simulate("coop-ucb", parallel_env(losses=n, **game), 20) for n in ADVERSARIES]
    assert case.interval[0] > 1.5 * max(result.mean_regret for result in named)
    case.save(tmp_path / "worst.json")
    replayed = parallel_env(losses=tmp_path / "worst.json", **game)
    for adversary in (replayed, parallel_env(losses=case.adversary, **game)):
        regrets = simulate("coop-ucb", adversary, len(case.result.seeds)).regret
        assert np.array_equal(regrets, case.result.regret)


def test_the_reported_regret_is_from_seeds_that_the_search_never_played(monkeypatch):
    searched, play_jobs = set(), adversaries.play_jobs

    def spy(jobs, executor):
        searched.update(seed for job in jobs for seed in job.seeds)
        return play_jobs(jobs, executor)

    monkeypatch.setattr(adversaries, "play_jobs", spy)
    first, again = (
        stress("exp3", parallel_env(horizon=50), budget=30, jobs=n, **QUIET) for n in (1, 2)
    )
    assert searched
    assert searched.isdisjoint(first.result.seeds)
    assert (repr(first.adversary), first.regret) == (repr(again.adversary), again.regret)


@pytest.mark.parametrize("name", ADVERSARIES)
def test_each_named_adversary_is_a_rival_with_the_very_same_losses(name):
    game = {"horizon": 700, "delay": 9}
    env = parallel_env(losses=name, **game)
    twin = adversaries._as_segments(ADVERSARIES[name](shuffle=False), env.game, True)
    ours, theirs = (simulate("exp3", e, 2) for e in (env, parallel_env(losses=twin, **game)))
    assert np.array_equal(ours.regret, theirs.regret)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    calls, play_jobs = [], adversaries.play_jobs

    def interrupted(jobs, executor):
        calls.append(jobs)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return play_jobs(jobs, executor)

    monkeypatch.setattr(adversaries, "play_jobs", interrupted)
    with pytest.warns(UserWarning, match="Interrupted"):
        case = stress("uniform", parallel_env(horizon=100), **QUIET)
    assert case.interrupted
    assert repr(case.adversary) in {repr(job.game.adversary) for job in calls[0] + calls[1]}


class Mix:
    batched = True

    def __init__(self, seats, share=0.5, flaw="none"):
        share = 1 if flaw == "stubborn" else share
        self.play = np.tile([share, 1 - share], (len(seats), 1))

    def act(self, observations):
        return self.play


def two_arms(*means):
    return parallel_env(
        "path:1", horizon=20, losses=Bernoulli(means, shuffle=False), measure="pseudo"
    )


def test_tune_finds_the_minimax_mixture():
    # The regrets are 20 × 0.6 (1 − share) and 20 × 0.2 share, which meet at 3/4.
    space = {"share": (0.0, 1.0), "flaw": ["stubborn", "none"]}
    tuned = tune(Mix, [two_arms(0.2, 0.8), two_arms(0.6, 0.4)], space, budget=80, **QUIET)
    assert tuned.params == {"share": pytest.approx(0.75, abs=0.03), "flaw": "none"}
    assert tuned.regret == pytest.approx(3, abs=0.4)
    assert len(tuned.trials) == 80


def test_a_range_of_decades_is_searched_on_a_log_scale():
    trials = tune(Mix, two_arms(0.8, 0.2), {"share": (1e-6, 1.0)}, budget=15, **QUIET).trials
    assert sum(trial["params"]["share"] < 1e-3 for trial in trials[:6]) == 3


@pytest.mark.parametrize(
    ("space", "budget", "message"),
    [
        ({}, 5, "must name a parameter"),
        ({"learning_rate": (1, 0.1)}, 5, "low < high"),
        ({"learning_rate": []}, 5, "list of choices"),
        ({"learning_rate": (-1, 1)}, 5, "above 0"),
        ({"learnin_rate": (0.1, 1)}, 5, "Did you mean 'learning_rate'"),
        ({"learning_rate": (0.1, 1)}, 0, "budget"),
    ],
)
def test_a_bad_search_is_refused_before_any_work(space, budget, message):
    with pytest.raises(ValueError, match=message):
        tune("exp3", parallel_env(horizon=10**12), space, budget=budget)
