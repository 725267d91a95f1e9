import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coop_mab_env import FeatureWrapper, parallel_env
from tests.helpers import graphs


@given(graphs(), st.sampled_from([0, 0.4]), st.integers(0, 99))
def test_features_count_each_round_and_arm_once(graph, drop, seed):
    options = {"graph": graph, "delay": "d", "n_arms": 3, "horizon": 15, "drop_probability": drop}
    raw, wrapped = parallel_env(**options), FeatureWrapper(parallel_env(**options))
    raw.reset(seed=seed)
    wrapped.reset(seed=seed)
    told = {agent: {} for agent in raw.agents}
    for now in range(1, 16):
        actions = dict.fromkeys(raw.agents, np.ones(3))
        inboxes, features = raw.step(actions)[0], wrapped.step(actions)[0]
        for agent, inbox in inboxes.items():
            for slot in np.flatnonzero(inbox["mask"]):
                told[agent][inbox["sent_at"][slot], inbox["arm"][slot]] = inbox["loss"][slot]
            for arm in range(3):
                seen = [0.5, *(loss for key, loss in told[agent].items() if key[1] == arm)]
                wanted = [np.mean(seen), len(seen) ** -0.5]
                assert features[agent][4 * arm : 4 * arm + 2] == pytest.approx(wanted)
            assert features[agent][-1] == pytest.approx(1 - now / 15)
            assert wrapped.observation_space(agent).contains(features[agent])


def test_the_share_follows_the_neighbours_and_recent_loss_forgets():
    losses = np.repeat([[1.0, 1.0], [0.0, 0.0]], 100, axis=0)
    env = FeatureWrapper(parallel_env(graph="star:5", losses=losses))
    env.reset(seed=0)
    while env.agents:
        hub = env.step(dict(zip(env.agents, [0, 0, 1, 1, 1], strict=True)))[0]["agent_0"]
    mean, _, recent, share = hub[:-1].reshape(2, 4).T
    assert share == pytest.approx([0.25, 0.75])
    assert mean == pytest.approx([0.5, 0.5], abs=0.01)
    assert recent == pytest.approx([0, 0], abs=0.001)


def test_the_gymnasium_seat_is_one_agent_of_the_parallel_game():
    options = {"graph": "karate", "delay": "weight", "drop_probability": 0.2, "horizon": 25}
    seat = gymnasium.make("coop_mab_env/CoopBandit-v0", seat=3, **options)
    whole = FeatureWrapper(parallel_env(**options))
    assert np.array_equal(seat.reset(seed=1)[0], whole.reset(seed=1)[0]["agent_3"])
    while whole.agents:
        outcome = whole.step({**dict.fromkeys(whole.agents, np.ones(10)), "agent_3": 2})
        features, *rest = seat.step(2)
        assert np.array_equal(features, outcome[0]["agent_3"])
        assert rest == [part["agent_3"] for part in outcome[1:]]
