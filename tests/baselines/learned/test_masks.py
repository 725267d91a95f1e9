"""Training in a game whose round is changed."""

import gymnasium
import numpy as np
import pytest

from baselines import simulate
from coop_mab_env import Bernoulli, FeatureWrapper, parallel_env
from coop_mab_env.faces.parallel import ENV_ID
from tests.helpers import Blurring, Grudging, Taxing

MaskablePPO = pytest.importorskip("sb3_contrib").MaskablePPO
CoopBanditVecEnv = pytest.importorskip("baselines.learned").CoopBanditVecEnv

pytestmark = pytest.mark.slow
OWN_ARMS = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]], bool)
GAME = {
    "graph": "path:3",
    "horizon": 20,
    "available": OWN_ARMS,
    "losses": Bernoulli([0, 0.4, 0.7, 1]),
}


@pytest.mark.parametrize("options", [{}, {"message_size": 1}])
@pytest.mark.parametrize("shared", [False, True])
def test_maskable_ppo_names_only_own_arms(shared, options):
    env, masks = CoopBanditVecEnv(2, **GAME, **options), np.tile(OWN_ARMS, (2, 1))
    if not shared:
        env, masks = (
            gymnasium.make(ENV_ID, seat=1, flat_actions=True, **GAME, **options),
            OWN_ARMS[1:2],
        )
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    arms = model.rollout_buffer.actions[..., 0].reshape(len(masks), -1).astype(int)
    assert np.take_along_axis(masks, arms, 1).all()


def test_maskable_ppo_learns_and_its_model_plays():
    model = MaskablePPO("MlpPolicy", CoopBanditVecEnv(8, **GAME), 3e-3, 40, 240, gamma=0, seed=0)
    game = parallel_env(**GAME, measure="pseudo")
    uniform = 20 * np.mean([0.2, 0.15, 0.15])
    assert simulate(model.learn(10_000), game, 5).mean_regret < uniform / 2


@pytest.mark.parametrize(
    "options",
    [
        {"feedback": Taxing, "collisions": "sensed", "available": OWN_ARMS},
        {"feedback": Blurring, "collisions": True, "objective": "average", "awake": 0.7},
        {"liars": [1], "lie": "smear"},
    ],
)
def test_the_vec_env_mixes_adaptive_and_oblivious_games(options):
    options = {"graph": "path:3", "n_arms": 4, "horizon": 15, **options}
    adversaries = ["chaser", "bernoulli", Grudging(3), "ambush"]
    together = CoopBanditVecEnv(4, adversaries=adversaries, **options)
    together.reset()
    games = [FeatureWrapper(parallel_env(losses=each, **options)) for each in adversaries]
    for game, seed in zip(games, together.episode_seeds, strict=True):
        game.reset(seed=seed)
    for actions in np.random.default_rng(0).random((15, 4, 3, 4)):
        _, rewards, _, infos = together.step(actions.reshape(12, 4))
        steps = [
            g.step(dict(zip(g.agents, a, strict=True))) for g, a in zip(games, actions, strict=True)
        ]
        assert rewards == pytest.approx([r for step in steps for r in step[1].values()])
    for ours, theirs in zip(
        infos, (info for step in steps for info in step[4].values()), strict=True
    ):
        assert all(ours[key] == pytest.approx(value) for key, value in theirs.items())
