import math

import numpy as np
import pytest

from coop_mab_env import Adversary, Bernoulli, Blocks, parallel_env
from coop_mab_env.core.draws import Draws


def table(seed=0, **options):
    game = parallel_env(**options).game
    draws, blocks = Draws(game, seed), []
    while sum(map(len, blocks)) < game.horizon:
        blocks.append(draws.next_block().losses[:, 0])
    return np.vstack(blocks)


def means_by_the_definition(name, n_arms, horizon):
    rounds = np.arange(1, horizon + 1)
    means = np.full((horizon, n_arms), 0.5)
    if name == "bernoulli":
        means[:] = np.linspace(0.1, 0.9, n_arms)
    elif name == "hidden-arm":
        means[:, 0] -= min(0.25, math.sqrt(n_arms / horizon))
    elif name == "phases":
        means[:] = [[1.0 if int(math.log(t, 1.6)) % 2 else 1 / 8] for t in rounds]
        means[:, 0] -= 1 / 8
    else:
        means[:, :2] = np.where(rounds[:, None] <= horizon / 4, [0.2, 0.7], [0.5, 0.1])
    return means


@pytest.mark.parametrize("name", ["bernoulli", "hidden-arm", "phases", "late-leader"])
def test_every_round_has_its_stated_means(name):
    options = {"losses": name, "n_arms": 4, "horizon": 100, "shuffle": False}
    measured = np.mean([table(seed, **options) for seed in range(600)], axis=0)
    means = means_by_the_definition(name, 4, 100)
    assert (abs(measured - means) <= 4.5 * np.sqrt(means * (1 - means) / 600)).all()


@pytest.mark.parametrize(("losses", "length"), [("blocks", 7), (Blocks(5000), 5000)])
def test_blocks_hold_each_draw(losses, length):
    blocks = table(losses=losses, delay=6, horizon=35_000, n_arms=40).reshape(-1, length, 40)
    assert (blocks == blocks[:, :1]).all()
    changes = blocks[1:, 0] != blocks[:-1, 0]
    assert abs(changes.mean() - 0.5) < 2 / math.sqrt(changes.size)


def test_arms_are_shuffled_unless_they_are_the_users():
    def best_arms(**options):
        return {table(seed, horizon=300, **options).sum(axis=0).argmin() for seed in range(30)}

    assert best_arms(n_arms=3) == {0, 1, 2}
    assert best_arms(n_arms=3, shuffle=False) == {0}
    assert best_arms(losses=Bernoulli([0.9, 0.1, 0.9])) == {1}


class Sawtooth(Adversary):
    height = 1

    def losses(self, rounds):
        return self.height * (rounds[:, None] + np.arange(self.n_arms)) % 7 / 7


def test_a_users_adversary_is_asked_for_each_round_once():
    wanted = (np.arange(1, 9001)[:, None] + np.arange(10)) % 7 / 7
    assert np.array_equal(table(losses=Sawtooth(), horizon=9000), wanted)


def test_a_users_adversary_is_checked():
    broken = Sawtooth()
    broken.height = np.nan
    with pytest.raises(ValueError, match="Sawtooth.losses returned nan for round 1, arm 0"):
        parallel_env(losses=broken).reset()


def test_a_users_array_is_copied():
    losses = np.zeros((3, 2))
    env = parallel_env(losses=losses, graph="path:1")
    losses[:] = 1
    env.reset()
    assert env.step({"agent_0": 0})[1] == {"agent_0": 0}
