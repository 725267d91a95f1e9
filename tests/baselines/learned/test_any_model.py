import copy
import signal

import gymnasium
import numpy as np
import pytest
import supersuit
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn
from torchrl.envs import GymEnv
from torchrl.modules import MultiAgentMLP

from baselines import check_policy, simulate
from baselines.learned import ArmScorerPolicy, CoopBanditVecEnv, as_policy, train
from baselines.learned.training import recipes
from coop_mab_env import FeatureTracker, FeatureWrapper, parallel_env
from tests.playing import GAME, assert_plays, shaken

pytestmark = pytest.mark.slow

ID = "coop_mab_env/CoopBandit-v0"


def opinionated(model):
    shaken(model.policy)
    return model


def probs_of(model):
    return lambda features: model.policy.get_distribution(features).distribution.probs


def test_a_normalised_model_gets_its_statistics_or_is_refused(tmp_path):
    games = VecNormalize(CoopBanditVecEnv(2, **GAME))
    model = opinionated(PPO("MlpPolicy", games, n_steps=8, batch_size=64, seed=0).learn(128))

    def wanted(features):
        return probs_of(model)(torch.tensor(games.normalize_obs(features.numpy())))

    assert_plays(model, wanted)
    model.save(tmp_path / "m.zip")
    for orphan in (tmp_path / "m.zip", PPO.load(tmp_path / "m.zip"), model.policy):
        with pytest.raises(ValueError, match="behind VecNormalize.*normalize="):
            simulate(orphan, parallel_env(**GAME))
    games.save(tmp_path / "m.vecnormalize.pkl")
    assert_plays(tmp_path / "m.zip", wanted)
    assert_plays(as_policy(model.policy, normalize=tmp_path / "m.vecnormalize.pkl"), wanted)


def test_maskable_ppo_and_a_bare_policy_file_play_their_distribution(tmp_path):
    for algorithm in (MaskablePPO, PPO):
        model = opinionated(algorithm("MlpPolicy", CoopBanditVecEnv(1, **GAME)))
        model.save(tmp_path / "m.zip")
        model.policy.save(tmp_path / "policy.pth")
        for form in (model, model.policy, tmp_path / "m.zip", tmp_path / "policy.pth"):
            assert_plays(form, probs_of(model))


def test_a_recurrent_model_has_a_state_for_each_agent():
    small = {"lstm_hidden_size": 8}
    model = RecurrentPPO("MlpLstmPolicy", CoopBanditVecEnv(1, **GAME), policy_kwargs=small)
    state = [(torch.zeros(1, 4, 8), torch.zeros(1, 4, 8))]

    def wanted(features):
        chosen, state[0] = model.policy.get_distribution(features, state[0], torch.zeros(4))
        return chosen.distribution.probs

    assert_plays(opinionated(model), wanted)
    assert check_policy(model, parallel_env(**GAME)) is None


def test_a_torch_module_plays_its_softmax_or_its_best_arm():
    torch.manual_seed(0)
    module = nn.Sequential(nn.Linear(13, 8), nn.Dropout(), nn.Linear(8, 3))
    policy, greedy = as_policy(module), as_policy(module, deterministic=True)
    assert module.training
    assert_plays(policy, lambda features: module.eval()(features).softmax(1))
    assert_plays(greedy, lambda features: module(features).argmax(1))
    with pytest.raises(ValueError, match=r"features \(rows, 41\) to logits \(rows, 10\)"):
        simulate(module, parallel_env())
    with pytest.raises(ValueError, match="probabilities, not logits"):
        simulate(module.append(nn.Softmax(1)), parallel_env(**GAME))


def test_a_model_that_writes_messages_plays_as_trained():
    options = {"message_size": 2, "share": ()}
    model = opinionated(PPO("MlpPolicy", CoopBanditVecEnv(1, **GAME | options)))
    assert_plays(model, lambda x: model.policy.get_distribution(x).distribution[0].probs, **options)
    with pytest.raises(ValueError, match="message_size=2"):
        simulate(model, parallel_env(**GAME))


def test_the_vec_env_carries_messages_as_the_parallel_game_does():
    options = GAME | {"message_size": 1, "share": ("arm",), "hops": 2, "independent": True}
    vec, env = CoopBanditVecEnv(1, **options), parallel_env(**options)
    vec.reset()
    tracker = FeatureTracker([env.seat(agent) for agent in env.possible_agents])
    tracker.update(list(env.reset(seed=vec.episode_seeds[0])[0].values()))
    for actions in np.random.default_rng(0).integers(3, size=(7, 4, 2)):
        each = ({"play": arm, "message": [level - 1.0]} for arm, level in actions)
        inboxes = env.step(dict(zip(env.agents, each, strict=True)))[0]
        assert np.array_equal(vec.step(actions)[0], tracker.update(list(inboxes.values())))


class Doubling(FlattenExtractor):
    def forward(self, features):
        return 2 * features


def test_arm_scorer_keeps_or_refuses_what_the_user_adds():
    games = CoopBanditVecEnv(1, **GAME)
    model = PPO(ArmScorerPolicy, games, policy_kwargs={"features_extractor_class": Doubling})
    assert_plays(opinionated(model), probs_of(model))
    with pytest.warns(UserWarning, match="ignores net_arch"):
        PPO(ArmScorerPolicy, games, policy_kwargs={"net_arch": [8]})
    with pytest.raises(ValueError, match="ArmScorerPolicy.*features"):
        PPO(ArmScorerPolicy, gymnasium.make("CartPole-v1"))


def test_set_attr_changes_the_next_episode():
    games = CoopBanditVecEnv(1, horizon=2)
    games.reset()
    games.set_attr("losses", np.full((2, 10), 0.25))
    rewards = [games.step(np.zeros(6, int))[1][0] for _ in range(4)]
    assert rewards[2:] == [-0.25, -0.25] != rewards[:2]
    with pytest.raises(ValueError, match="changes the spaces"):
        games.set_attr("graph", "cycle:7")


def test_other_libraries_take_the_game():
    assert len(GymEnv(ID, horizon=20).rollout(5)) == 5
    env = supersuit.black_death_v3(FeatureWrapper(parallel_env(horizon=2)))
    env.reset(seed=0)
    for _ in range(3):
        env.step(dict.fromkeys(env.agents, 0))
    assert not env.agents


def test_a_seat_with_model_teammates_copies():
    model = PPO("MlpPolicy", gymnasium.make(ID, **GAME), n_steps=64, seed=0).learn(64)
    seat = gymnasium.make(ID, teammates={"agent_1": nn.Linear(13, 3), "*": model}, **GAME)
    seat.reset(seed=0)
    seat.step(0)
    twin = copy.deepcopy(seat)
    np.testing.assert_equal([twin.step(1) for _ in range(7)], [seat.step(1) for _ in range(7)])


def test_ctrl_c_during_saving_waits_for_the_file(tmp_path, monkeypatch, request):
    # A shell starts a background job with SIGINT ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    as_bytes = recipes.model_bytes
    monkeypatch.setattr(
        recipes, "model_bytes", lambda *args: signal.raise_signal(signal.SIGINT) or as_bytes(*args)
    )
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "m.zip", steps=1, progress=False)
    assert simulate(tmp_path / "m.zip", parallel_env(horizon=5), runs=1).regret.shape == (1, 6)


@pytest.mark.parametrize("scaled", ["nothing", "rewards", "features"])
@pytest.mark.parametrize("algorithm", [DQN, PPO])
def test_a_model_given_another_env_is_refused_only_if_its_features_were_scaled(
    tmp_path, algorithm, scaled, recwarn
):
    def seat():
        return DummyVecEnv([lambda: gymnasium.make(ID, **GAME)])

    env = seat() if scaled == "nothing" else VecNormalize(seat(), norm_obs=scaled == "features")
    small = {"buffer_size": 50} if algorithm is DQN else {"n_steps": 6, "batch_size": 6}
    model = algorithm("MlpPolicy", env, seed=0, **small).learn(12)
    model.save(tmp_path / "m.zip")
    reloaded = algorithm.load(tmp_path / "m.zip", env=seat())
    reloaded.save(tmp_path / "again.zip")
    algorithm("MlpPolicy", env, **small).save(tmp_path / "untrained.zip")
    model.set_env(seat())
    for form in (reloaded, tmp_path / "again.zip", tmp_path / "untrained.zip", model):
        if scaled == "features":
            with pytest.raises(ValueError, match="behind VecNormalize"):
                as_policy(form)
        else:
            assert as_policy(form).scaling is None
    assert not [warning for warning in recwarn if "VecNormalize" in str(warning.message)]
    if algorithm is DQN:  # as if it had been loaded before this package was imported
        del reloaded._coop_mab_normalised
        with pytest.warns(UserWarning, match="no longer shows"):
            as_policy(reloaded)


def test_a_model_that_explores_by_state_plays_its_best_action():
    options = {"action_type": "distribution"}
    games = CoopBanditVecEnv(1, **GAME | options)
    model = SAC("MlpPolicy", games, use_sde=True, buffer_size=50, learning_starts=4).learn(12)
    assert_plays(model, lambda x: torch.tensor(model.predict(x.numpy(), deterministic=True)[0]))


class Pooled(nn.Module):
    def __init__(self, least_rows):
        super().__init__()
        self.least_rows = least_rows

    def forward(self, features):
        return (features + features[-1] * (len(features) >= self.least_rows))[:, :3]


class Centring(FlattenExtractor):
    def forward(self, features):
        return features - features.mean(0)


def test_a_network_whose_rows_read_each_other_is_refused():
    def team(**options):
        return MultiAgentMLP(13, 3, n_agents=3, share_params=True, depth=1, **options)

    game, centring = parallel_env("path:3", 3, 4), {"features_extractor_class": Centring}
    pooling = [
        team(centralized=True),
        Pooled(2),
        nn.Sequential(nn.Linear(13, 3), nn.BatchNorm1d(3, track_running_stats=False)),
        PPO("MlpPolicy", CoopBanditVecEnv(1, **GAME), policy_kwargs=centring),
    ]
    for network, runs in [*((each, 1) for each in pooling), (Pooled(6), 2)]:
        with pytest.raises(ValueError, match="centralised"):
            simulate(network, game, runs)
    shifted = nn.Linear(13, 3)
    shifted.register_forward_hook(lambda _, __, logits: logits - logits.max())
    assert simulate(shifted, game, 2).path == "batched"
    assert simulate(team(centralized=False), game, 1).path == "batched"
