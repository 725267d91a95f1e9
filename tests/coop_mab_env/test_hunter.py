import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coop_mab_env import Hunter, Play, parallel_env

FIXTURE = Path(__file__).parents[1] / "data" / "adversary-v2.json"
shares = st.floats(0, 1)
hunters = st.builds(
    Hunter,
    st.tuples(shares, shares),
    shares,
    st.sampled_from(["rarest", "favourite"]),
    st.tuples(shares, shares),
    shares,
    st.none() | st.floats(0.1, 3),
    shuffle=st.just(False),
)


def responses(adversary, plays):
    """To each round's distributions, of which the first stand for the time before round 1."""
    adversary.reset(plays.shape[2], len(plays), 1, np.random.default_rng(0))
    return np.array([adversary.respond(Play(t, None, p, None)) for t, p in enumerate(plays)], float)


@given(hunters, st.integers(1, 30), st.integers(0, 99))
def test_a_hunter_does_what_its_arguments_say(hunter, horizon, seed):
    plays = np.random.default_rng(seed).dirichlet(np.ones(4), (horizon, 3))
    chances, wanted = plays.mean(axis=1), np.full((horizon, 4), hunter.opening[1])
    wanted[:, 0] = hunter.opening[0]
    held = max(round(hunter.hold * horizon), 1)
    for aimed in range(int(hunter.start * horizon + 5e-7), horizon, held):
        target = {"rarest": np.argmin, "favourite": np.argmax}[hunter.aim](chances[aimed])
        wanted[aimed:] = np.where(np.arange(4) == target, *hunter.attack)
        for t in range(aimed, horizon):
            if hunter.found and chances[t, target] > hunter.found / 4:
                wanted[t:] = 0
    assert responses(hunter, plays).tolist() == wanted.tolist()


@given(hunter=hunters)
def test_a_hunter_is_read_back_from_its_file(hunter, tmp_path_factory):
    file = tmp_path_factory.getbasetemp() / "hunter.json"
    file.write_text(hunter.to_json("é"), "utf-8")
    read = parallel_env(losses=file).game.adversary
    assert (type(read), vars(read)) == (Hunter, vars(hunter))


def test_a_stored_file_of_version_2_plays_as_it_did():
    plays = np.tile([[[0.1, 0.6, 0.3]]], (10, 1, 1))
    plays[4:] = [0.1, 0.3, 0.6]
    wanted = [[0.25, 0.5, 0.5]] * 2 + [[0.125, 1, 0.125]] * 3 + [[0.125, 0.125, 1]] * 5
    assert responses(parallel_env(losses=FIXTURE).game.adversary, plays).tolist() == wanted


@pytest.mark.parametrize(
    ("outer", "inner", "cause"),
    [
        ({"format_version": 3}, {}, "Upgrade"),
        ({"segments": []}, {}, "Unknown key 'segments'"),
        ({"hunter": {}}, None, "just these keys"),
        ({"hunter": 3}, None, "just these keys"),
        ({}, {"shuffle": True}, "just these keys"),
        ({}, {"aim": "best"}, "Choose from: rarest"),
        ({}, {"attack": [1]}, "Give two losses"),
        ({}, {"opening": [0, 2]}, "A loss of opening"),
        ({}, {"hold": 30}, "hold must"),
        ({}, {"found": 0}, "found must"),
    ],
)
def test_a_wrong_file_is_refused(outer, inner, cause, tmp_path):
    content = json.loads(FIXTURE.read_text()) | outer
    if inner:
        content["hunter"] |= inner
    (tmp_path / "wrong.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=cause):
        parallel_env(losses=tmp_path / "wrong.json")
