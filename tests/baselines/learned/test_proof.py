"""Torch and Stable-Baselines3 models are played as their library plays them, or are refused."""

import random

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, RecurrentPPO
from stable_baselines3 import DQN, PPO, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn
from torch.distributions import Bernoulli, Categorical

from baselines import from_features, simulate
from baselines.learned import ArmScorerPolicy, CoopBanditVecEnv, as_policy
from baselines.learned.playing import sb3_actor
from baselines.learned.playing.proof import SteeredDraws
from coop_mab_env import parallel_env
from tests.helpers import run_python
from tests.playing import GAME, assert_plays, assert_refused, shaken

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(torch.jit|\\.grad attr)")]

WEIGHTS = {"action_type": "distribution"}
DIFFERS = "own library plays it.*from_features"
RANDOM = "two answers.*dropout.*training mode.*from_features"


def games(**options):
    return CoopBanditVecEnv(1, **GAME | options)


def opinionated(model):
    shaken(model.policy)
    return model


def random_states():
    return random.getstate(), np.random.get_state()[1:3], torch.get_rng_state().numpy()  # noqa: NPY002


@settings(max_examples=30, deadline=None)
@given(st.lists(st.integers(0, 5), min_size=2, max_size=6).filter(any))
def test_steered_draws_have_the_frequencies_of_their_distribution(counts):
    probs = torch.tensor(counts) / sum(counts)
    with SteeredDraws((np.arange(sum(counts)) + 0.5) / sum(counts)):
        arms = Categorical(probs.expand(sum(counts), -1)).sample()
        coins = Bernoulli(probs.expand(sum(counts), -1)).sample()
    assert arms.bincount(minlength=len(counts)).tolist() == coins.sum(0).tolist() == counts


def network(layer):
    return shaken(nn.Sequential(nn.Linear(13, 8), layer, nn.Linear(8, 3)))


def traced(module):
    return torch.jit.trace(module, torch.rand(4, 13), check_trace=False)


class Noisy(nn.Module):
    def __init__(self, source):
        super().__init__()
        self.source, self.rng = source, np.random.default_rng(0)

    def forward(self, hidden):
        draw = {"torch": torch.rand, "numpy": np.random.rand, "own": self.rng.random}
        return hidden + float(draw.get(self.source, lambda _: [random.random()])(1)[0])


class AlwaysDropping(nn.Module):
    def forward(self, hidden):
        return nn.functional.dropout(hidden, 0.002)


class Remembering(nn.Module):
    total = 0.0

    def forward(self, hidden):
        self.total = self.total + 0.1
        return hidden * self.total


@pytest.mark.parametrize(
    "build",
    [
        lambda: traced(network(nn.Dropout())),
        lambda: traced(network(nn.RReLU())),
        lambda: torch.jit.script(network(AlwaysDropping())),
        lambda: network(AlwaysDropping()),
        lambda: network(Remembering()),
        *(lambda each=each: network(Noisy(each)) for each in ("torch", "numpy", "python", "own")),
    ],
)
def test_a_random_module_is_refused_and_the_generators_stay_as_they_were(build):
    module = build()
    before = random_states()
    with pytest.raises(ValueError, match=RANDOM):
        as_policy(module)
    np.testing.assert_equal(random_states(), before)


def test_noise_is_refused_in_an_export_a_function_and_a_file(tmp_path):
    class Jittering(nn.Module):
        def forward(self, hidden):
            return hidden + torch.randn_like(hidden)

    rows = ({0: torch.export.Dim("rows")},)
    program = torch.export.export(network(Jittering()), (torch.rand(4, 13),), dynamic_shapes=rows)
    dropping = network(nn.Dropout(0.002))
    traced(dropping).save(file := tmp_path / "actor.pt")
    for policy in (program, from_features(lambda x: dropping(torch.from_numpy(x))), file):
        assert_refused(policy, RANDOM)
    code = f"""
import sys
from baselines.cli import main
sys.stderr, sys.argv = sys.stdout, ["", "run", "--policy", {str(file)!r}, "--arms", "3"]
try:
    main()
except SystemExit as stop:
    print("exit", stop.code)
"""
    printed = run_python(code)
    assert "dropout" in printed
    assert "Traceback" not in printed
    assert "exit 0" not in printed


@pytest.mark.parametrize("layer", [nn.Dropout, lambda: nn.BatchNorm1d(8)])
def test_a_module_in_training_mode_is_evaluated_and_left_as_it_was(layer):
    module = network(layer())
    weights, before = torch.cat([*map(torch.ravel, module.state_dict().values())]), random_states()
    policies = as_policy(module), as_policy(torch.jit.script(module))
    np.testing.assert_equal(random_states(), before)
    assert all(part.training for part in module.modules())
    assert torch.equal(torch.cat([*map(torch.ravel, module.state_dict().values())]), weights)
    module.eval()
    assert_plays(policies[0], lambda features: module(features).softmax(1))
    regrets = [
        simulate(p, parallel_env(**GAME), runs=1).regret for p in (*policies, traced(module))
    ]
    assert regrets[1:] == [pytest.approx(regrets[0])] * 2


def test_a_batch_norm_that_was_traced_in_training_mode_is_named():
    assert_refused(traced(network(nn.BatchNorm1d(8))), "batch norm.*training mode")


def test_a_module_that_returns_coins_is_not_taken_for_a_categorical():
    module = nn.Linear(13, 3)
    module.register_forward_hook(lambda _, __, out: Bernoulli(logits=out))
    assert_refused(module, "Bernoulli, which is no choice of one arm")


class FewRows(nn.Linear):
    def forward(self, features):
        assert len(features) <= 8
        return super().forward(features)


class Logarithmic(nn.Linear):
    def forward(self, features):
        return super().forward(features) * features[:, -1:].log()


@pytest.mark.parametrize("kind", [FewRows, Logarithmic])
def test_the_trial_features_do_not_refuse_a_sound_module(kind):
    module = shaken(kind(13, 3))
    assert_plays(as_policy(module), lambda features: module(features).softmax(1))


@pytest.mark.parametrize("bounds", [(0, 1), (-1, 1), (2, 5)])
@pytest.mark.parametrize("squashed", [True, False])
def test_a_recurrent_model_squashes_and_clips_as_predict_does(tmp_path, squashed, bounds):
    seat = gymnasium.make("coop_mab_env/CoopBandit-v0", **GAME | WEIGHTS)
    seat = wrappers.RescaleAction(seat, *map(np.float32, bounds))
    options = {"lstm_hidden_size": 8, "squash_output": squashed, "net_arch": [8]}
    model = opinionated(
        RecurrentPPO("MlpLstmPolicy", seat, use_sde=squashed, policy_kwargs=options)
    )
    model.save(file := tmp_path / "m.zip")
    for form in (model, file):
        state = [None]

        def wanted(features, state=state):
            actions, state[0] = model.predict(features.numpy(), state[0], deterministic=True)
            return seat.action(actions)

        assert_plays(form, wanted, **WEIGHTS)


@pytest.mark.parametrize("algorithm", [ARS, QRDQN, TQC, CrossQ, TD3])
def test_other_algorithms_play_what_they_predict(algorithm):
    options = {} if algorithm in (ARS, QRDQN) else WEIGHTS
    small = {} if algorithm is ARS else {"buffer_size": 9}
    seat = gymnasium.make("coop_mab_env/CoopBandit-v0", **GAME | options)
    model = algorithm("MlpPolicy", seat, seed=0, policy_kwargs={"net_arch": [8]}, **small)
    policy = as_policy(opinionated(model))
    assert_plays(policy, lambda x: model.predict(x.numpy(), deterministic=True)[0], **options)


class Greedy(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return super()._predict(observation, True)


class Cooled(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        logits = self.get_distribution(observation).distribution.logits
        return Categorical(logits=1.2 * logits).sample()


class Exploring(ActorCriticPolicy):
    def predict(self, *args, **options):
        arms, state = super().predict(*args, **options)
        return np.where(np.random.rand(len(arms)) < 0.05, 0, arms), state  # noqa: NPY002


class Counting(ActorCriticPolicy):
    calls = 0

    def predict(self, *args, **options):
        self.calls += 1
        return super().predict(*args, **options)


def shifting(algorithm):
    class Shifting(algorithm):
        def predict(self, *args, **options):
            arms, state = super().predict(*args, **options)
            return (arms + 1) % 3, state

    return Shifting


class Forgetful(RecurrentPPO):
    def predict(self, observation, state=None, **options):
        return super().predict(observation, None, **options)


class Dropping(FlattenExtractor):
    def forward(self, features):
        return nn.functional.dropout(features, 0.1)


@pytest.mark.parametrize(
    ("algorithm", "policy", "options", "cause"),
    [
        *((PPO, policy, {}, DIFFERS) for policy in (Greedy, Cooled, Exploring)),
        (shifting(PPO), ArmScorerPolicy, {}, DIFFERS),
        (shifting(TRPO), "MlpPolicy", {}, DIFFERS),
        (shifting(DQN), "MlpPolicy", {}, DIFFERS),
        (Forgetful, "MlpLstmPolicy", {"lstm_hidden_size": 8}, "in round 2.*from_features"),
        (PPO, "MlpPolicy", {"features_extractor_class": Dropping}, RANDOM),
    ],
)
def test_a_model_that_acts_otherwise_is_refused(algorithm, policy, options, cause):
    model = opinionated(algorithm(policy, games(), policy_kwargs=options))
    before = random_states()
    with pytest.raises(ValueError, match=cause):
        as_policy(model)
    np.testing.assert_equal(random_states(), before)


def test_the_policy_class_in_a_file_is_proved_too(tmp_path):
    opinionated(PPO(Cooled, games())).save(tmp_path / "m.zip")
    assert_refused(tmp_path / "m.zip")


def test_an_override_that_agrees_is_played_and_never_runs_on_the_users_model():
    model = opinionated(PPO(Counting, games()))
    model.policy.set_training_mode(True)
    policy = as_policy(model)
    assert (model.policy.calls, model.policy.training) == (0, True)
    assert_plays(policy, lambda x: model.policy.get_distribution(x).distribution.probs)
    greedy = opinionated(PPO(Greedy, games()))
    assert_plays(as_policy(greedy, deterministic=True), lambda x: greedy.predict(x.numpy())[0])


@pytest.mark.parametrize(
    ("name", "fault", "options"),
    [
        ("from_logits", lambda right: lambda heads: right(heads[::-1]), {"message_size": 1}),
        ("from_box", lambda right: lambda actions, *rest: right(0.9 * actions, *rest), WEIGHTS),
    ],
)
def test_a_fault_in_the_adapter_is_found(monkeypatch, name, fault, options):
    monkeypatch.setattr(sb3_actor, name, fault(getattr(sb3_actor, name)))
    assert_refused(opinionated(PPO("MlpPolicy", games(**options))), **options)


def test_a_normaliser_that_does_more_than_its_statistics_is_refused():
    class Squashing(VecNormalize):
        def normalize_obs(self, obs):
            return np.tanh(super().normalize_obs(obs))

    class Doubling(wrappers.NormalizeObservation):
        def observation(self, observation):
            return 2 * super().observation(observation)

    seat = gymnasium.make("coop_mab_env/CoopBandit-v0", **GAME)
    for normaliser in (Squashing(games()), Doubling(seat)):
        with pytest.raises(ValueError, match="does more to the features"):
            as_policy(nn.Linear(13, 3), normalize=normaliser)


def test_a_model_that_is_only_seldom_random_is_refused():
    own = np.random.default_rng(1)

    class Exploring(nn.Linear):
        def forward(self, features):
            return super().forward(features) * (torch.rand(1) > 0.05)

    assert_refused(Exploring(13, 3), RANDOM)
    for draw in (random.random, own.random):
        assert_refused(from_features(lambda x, draw=draw: x[:, :3] * (draw() > 0.05)), RANDOM)


def test_a_predict_without_a_state_is_no_obstacle():
    class Plain(PPO):
        def predict(self, observation, deterministic=False):
            return super().predict(observation, deterministic=deterministic)

    plain, usual = (kind("MlpPolicy", games(), seed=0) for kind in (Plain, PPO))
    regrets = [simulate(model, parallel_env(**GAME), runs=2).regret for model in (plain, usual)]
    assert np.array_equal(*regrets)
