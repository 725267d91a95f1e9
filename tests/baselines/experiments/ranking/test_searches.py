import numpy as np
import pytest

from baselines import simulate, stress, tune
from baselines.experiments.search import adversaries, measuring
from coop_mab_env import Bernoulli, parallel_env
from coop_mab_env.losses.synthetic import ADVERSARIES

pytestmark = pytest.mark.slow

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


class Off:
    """Its regret grows with the distance of `x` from 0.3, under the noise of the losses."""

    batched = True

    def __init__(self, seats, x, fails_above=np.inf, other=1.0):
        if x > fails_above:
            raise OverflowError("too big")
        self.play = np.tile([1, abs(x - 0.3)], (len(seats), 1))

    def act(self, observations):
        return self.play


@pytest.mark.parametrize("other", [{}, {"other": (0.0, 1.0)}])
def test_tune_races_the_values_of_a_list(other):
    # One round of a fair coin against one of 0.8: two runs often rank these values wrongly.
    env, space = parallel_env("path:1", 2, 1, losses=Bernoulli([0.5, 0.8])), [2, 0.9, 0.3, 0.6, 1.4]
    picks = [
        tune(Off, env, {"x": space, **other}, budget=60, seed=seed, **QUIET).params["x"]
        for seed in range(12)
    ]
    assert picks.count(0.3) >= 11


def test_a_range_with_whole_ends_is_cut_to_integers_only_by_a_hint_or_with_a_warning():
    def tried(policy, ends):
        trials = tune(policy, two_arms(0, 1), {"x": ends}, budget=10, **QUIET).trials
        return {type(trial["params"]["x"]) for trial in trials}

    class FromZero(Off):
        def __init__(self, seats, x=0):
            super().__init__(seats, x)

    class Counted(Off):
        def __init__(self, seats, x: int):
            super().__init__(seats, x)

    assert tried(Off, (0, 1)) == tried(FromZero, (0, 1)) == {float}
    assert tried(Counted, (0, 1)) == tried(FromZero, (0, 9)) == {int}
    with pytest.warns(UserWarning, match=r"whole numbers from 0 to 5.*0\.0 and 5\.0"):
        assert tried(Off, (0, 5)) == {int}


@pytest.mark.filterwarnings("ignore:Some candidates")
def test_tune_is_lost_only_if_every_candidate_fails():
    space = {"x": (0.001, 1.0)}
    for seed in range(6):
        tuned = tune(Off, two_arms(0, 1), space, budget=31, seed=seed, fails_above=0.01, **QUIET)
        assert 0.005 < tuned.params["x"] <= 0.01
    with pytest.raises(OverflowError):
        tune(Off, two_arms(0, 1), space, fails_above=0, **QUIET)


@pytest.mark.parametrize("finished", [0, 1])
def test_ctrl_c_in_the_last_measurement_keeps_the_search(monkeypatch, finished):
    env, run_jobs = parallel_env(horizon=30), measuring.run_jobs
    searches = [
        lambda: stress("exp3", env, budget=5, jobs=2, **QUIET),
        lambda: tune("exp3", env, {"learning_rate": (0.1, 1.0)}, budget=5, jobs=2, **QUIET),
    ]
    whole = [search() for search in searches]

    def interrupted(jobs, executor):
        yield from run_jobs(jobs[:finished], executor)
        raise KeyboardInterrupt

    monkeypatch.setattr(measuring, "run_jobs", interrupted)
    with pytest.warns(UserWarning, match="Interrupted"):
        case, tuned = cut = [search() for search in searches]
    assert (repr(case.adversary), tuned.params) == (repr(whole[0].adversary), whole[1].params)
    for found, full in zip(cut, whole, strict=True):
        assert found.interrupted
        assert np.array_equal(found.result.regret, full.result.regret[: 5 * finished])
        assert np.isnan(found.regret) == (not finished)
