"""A wrapper, a subclass or a patch is played as the user's own loop plays it, or is refused."""

import dataclasses
import itertools
import threading

import gymnasium
import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper, BaseWrapper, aec_to_parallel, parallel_to_aec

import coop_mab_env
from baselines import check_policy, make_team, regret_bounds, simulate, stress, tune
from coop_mab_env import ENV_ID, FeatureWrapper, parallel_env
from coop_mab_env.faces.parallel import CoopBanditEnv

GAME = {"graph": "path:3", "n_arms": 3, "horizon": 25}


class Greedy:
    def __init__(self, seat, rate=1.0):
        self.totals, self.rate = np.zeros(seat.n_arms), rate / (1 + seat.index)

    def act(self, observation):
        heard = observation["mask"] == 1
        np.add.at(self.totals, observation["arm"][heard], observation["loss"][heard] - 0.5)
        return np.exp(-self.rate * self.totals)


class Batch:
    batched = True

    def __init__(self, seats):
        self.agents = [*map(Greedy, seats)]

    def act(self, observations):
        rows = ({key: part[n] for key, part in observations.items()} for n in itertools.count())
        return np.array([agent.act(row) for agent, row in zip(self.agents, rows, strict=False)])


def inverted(observations, *rest):
    return {a: {**inbox, "loss": 1 - inbox["loss"]} for a, inbox in observations.items()}, *rest


CHANGES = {
    "step": lambda plain: lambda actions: inverted(*plain(actions)),
    "reset": lambda plain: lambda seed=None, options=None: plain(seed=seed + 7),
    "regret": lambda plain: lambda: {a: 2 * r for a, r in reversed(plain().items())},
    "seat": lambda plain: lambda agent: dataclasses.replace(plain(agent), index=5),
}


def subclassed(name):
    def method(self, *args, **kwargs):
        return CHANGES[name](getattr(super(cls, self), name))(*args, **kwargs)

    cls, plain = type("Changed", (CoopBanditEnv,), {name: method}), parallel_env(**GAME)
    return cls(plain.game, plain.settings)


def wrapped(name):
    def method(self, *args, **kwargs):
        return CHANGES[name](getattr(self.env, name))(*args, **kwargs)

    return type("Changed", (BaseParallelWrapper,), {name: method})(parallel_env(**GAME))


def patched(name):
    env = parallel_env(**GAME)
    setattr(env, name, CHANGES[name](getattr(env, name)))
    return env


def by_hand(env, seed):
    observations, _ = env.reset(seed=int(seed))
    team = {agent: Greedy(env.seat(agent)) for agent in env.agents}
    while env.agents:
        observations = env.step({a: team[a].act(observations[a]) for a in team})[0]
    return [env.regret()[agent] for agent in team]


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("change", [subclassed, wrapped, patched])
@pytest.mark.parametrize("outside", [lambda env: env, BaseParallelWrapper, parallel_to_aec])
def test_simulate_gives_the_regret_of_a_loop_by_hand(name, change, outside):
    result = simulate(Greedy, outside(change(name)), runs=2)
    right = [by_hand(change(name), seed) for seed in result.seeds]
    assert result.regret.tolist() == right
    assert result.curve[:, -1] == pytest.approx(np.mean(right, axis=1))
    assert right[0] != by_hand(parallel_env(**GAME), result.seeds[0])


@pytest.mark.slow
@pytest.mark.parametrize("change", [subclassed, wrapped, patched])
@pytest.mark.parametrize("policy", ["exp3", Greedy, Batch])
def test_workers_play_the_changed_game_too(change, policy):
    alone, spread = (simulate(policy, change("step"), runs=3, jobs=jobs) for jobs in (1, 2))
    assert (alone.path, alone.regret.tolist()) == ("stepped", spread.regret.tolist())
    assert alone.mean_regret != simulate(policy, parallel_env(**GAME), runs=3).mean_regret


def test_a_patch_of_the_class_is_played_and_keeps_games_out_of_lockstep(monkeypatch):
    right = [by_hand(patched("step"), seed) for seed in range(2)]
    plain = CoopBanditEnv.step
    monkeypatch.setattr(CoopBanditEnv, "step", lambda env, actions: inverted(*plain(env, actions)))
    assert simulate(Greedy, parallel_env(**GAME), runs=2, jobs=2).regret.tolist() == right
    many = gymnasium.make_vec(ENV_ID, 2, observation="inbox", **GAME)
    many.reset(seed=0)
    observations, rewards, *_ = many.step(np.zeros(2, int))
    assert observations["loss"][:, 0].tolist() == (1 + rewards).tolist()


def test_a_wrapper_of_the_turn_taking_game_is_played():
    class Inverted(BaseWrapper):
        def observe(self, agent):
            inbox = self.env.observe(agent)
            return {**inbox, "loss": 1 - inbox["loss"]}

    env, right = Inverted(coop_mab_env.env(**GAME)), [by_hand(patched("step"), 0)]
    assert simulate(Greedy, env, runs=1).regret.tolist() == right
    assert simulate(Greedy, aec_to_parallel(env), runs=1).regret.tolist() == right


def test_the_environment_is_left_as_it_was_in_the_middle_of_an_episode():
    class Counting(BaseParallelWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.steps, self.uncopyable = [], threading.Lock()

        def step(self, actions):
            self.steps.append(actions)
            return self.env.step(actions)

    used, spared = (Counting(patched("step")) for _ in range(2))
    for env in (used, spared):
        env.reset(seed=4)
        env.step(dict.fromkeys(env.agents, 0))
    simulate(Greedy, used, runs=2)
    with pytest.raises(ValueError, match="no act"):
        simulate(lambda seat: None, used)
    for env in (used, spared):
        env.step(dict.fromkeys(env.agents, 1))
    assert (used.steps, used.regret()) == (spared.steps, spared.regret())


def test_a_subclass_that_changes_nothing_keeps_its_path():
    class Named(CoopBanditEnv):
        def render(self):
            return "named"

    plain = parallel_env(**GAME)
    result = simulate(Batch, Named(plain.game, plain.settings))
    assert (result.path, result.mean_regret) == ("batched", simulate(Batch, plain).mean_regret)


def test_a_wrapper_may_end_early_or_repeat_actions_but_not_restart():
    class Short(BaseParallelWrapper):
        def step(self, actions):
            self.env.step(actions)
            observations, rewards, ended, _, infos = self.env.step(actions)
            cut = {agent: inbox["round"][0] >= 6 for agent, inbox in observations.items()}
            return observations, rewards, ended, cut, infos

    class Restarting(BaseParallelWrapper):
        def step(self, actions):
            outcome = self.env.step(actions)
            if not self.env.agents:
                self.env.reset()
            return outcome

    class First(Greedy):
        def act(self, observation):
            return 0

    env = parallel_env("path:2", losses=np.tile([1.0, 0.0], (9, 1)))
    assert simulate(First, Short(env), runs=1).curve.tolist() == [[2, 2, 4, 4, 6, 6, 6, 6, 6]]
    with pytest.raises(ValueError, match="Restarting.step resets itself"):
        simulate(First, Restarting(env))


def test_a_policy_behind_the_feature_wrapper_reads_features():
    class Lowest(Greedy):
        def act(self, features):
            return int(features[:-1:4].argmin())

    env = FeatureWrapper(parallel_env("path:2", losses=np.tile([1.0, 0.0], (9, 1))))
    assert simulate(Lowest, env, runs=1).mean_regret == 1
    with pytest.raises(ValueError, match="is a sequence"):
        simulate(Lowest, FeatureWrapper(itertools.repeat(parallel_env())))


@pytest.mark.parametrize("change", [subclassed, wrapped, patched])
def test_all_else_honours_the_change_or_names_it(change):
    env = change("seat")
    for call in [
        lambda: check_policy(Greedy, env),
        lambda: stress(Greedy, env, budget=1, progress=False),
        lambda: tune(Greedy, [env], {"rate": [1, 2]}, progress=False),
        lambda: FeatureWrapper(itertools.repeat(env)),
    ]:
        with pytest.raises(ValueError, match=rf"would skip {type(env).__name__}\.seat"):
            call()
    assert make_team(Greedy, env)["agent_0"].rate == 1 / 6
    assert f"{type(env).__name__}.seat" in regret_bounds(env).dftrl_unmet[0]
    assert regret_bounds(FeatureWrapper(parallel_env(**GAME))).dftrl_unmet == ()


def looped(env, seed):
    observations, _ = env.reset(seed=int(seed))
    team = make_team(Greedy, env)
    while env.agents:
        observations = env.step({a: team[a].act(observations[a]) for a in env.agents})[0]
    return [*env.regret().values()]


class Battery:
    def __init__(self):
        self.left = 10


@pytest.mark.parametrize("n_lists", range(6))
def test_every_attribute_of_a_wrapper_starts_afresh_in_each_run(n_lists):
    class Flat(BaseParallelWrapper):
        def __init__(self):
            super().__init__(parallel_env(**GAME))
            vars(self).update({f"log{n}": [] for n in range(n_lists)}, battery=Battery())

        def step(self, actions):
            self.battery.left -= 1
            return self.env.step(actions if self.battery.left > 0 else dict.fromkeys(actions, 0))

    result = simulate(Greedy, env := Flat(), runs=3)
    assert result.regret.tolist() == [looped(Flat(), seed) for seed in result.seeds]
    assert env.battery.left == 10


def test_state_that_cannot_be_copied_gets_a_warning():
    env = parallel_env(**GAME)
    env.step, env.battery = CHANGES["step"](env.step), Battery()
    env.battery.lock = threading.Lock()
    with pytest.warns(UserWarning, match="battery cannot be copied"):
        simulate(Greedy, env, runs=1)


@pytest.mark.parametrize("played_before", [False, True])
def test_a_wrapper_may_build_a_new_game_in_reset(played_before):
    class Fresh(BaseParallelWrapper):
        def reset(self, seed=None, options=None):
            self.env = parallel_env(**GAME, losses="phases")
            return self.env.reset(seed=seed)

    env = Fresh(parallel_env(**GAME))
    if played_before:
        looped(env, 5)
    result = simulate(Greedy, env, runs=2)
    assert result.regret.tolist() == [looped(env, seed) for seed in result.seeds]
