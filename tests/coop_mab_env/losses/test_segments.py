import pytest

from coop_mab_env import parallel_env
from tests.helpers import DATA

STORED = DATA / "adversary-v1.json"


def test_a_format_1_adversary_plays_its_means():
    env = parallel_env("path:4", n_arms=4, horizon=8, losses=STORED)
    env.reset(seed=0)
    actions = dict(zip(env.agents, range(4), strict=True))
    losses = [[-reward for reward in env.step(actions)[1].values()] for _ in range(8)]
    assert losses == [[0, 1, 1, 1]] * 2 + [[1, 1, 0, 0]] * 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "Upgrade"),
        ('"hold"', '"hodl"', "Did you mean 'hold'"),
        ("[0, 1]", "[0, 1.5]", "mean of segment 1"),
        ('"until": 1,', '"until": 0.1,', "Make them rise"),
        ('"hold": 2', '"hold": 2, "hold": 3', "twice"),
        ("]\n}", "]", "not valid JSON"),
    ],
)
def test_a_bad_adversary_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "a.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        parallel_env(losses=tmp_path / "a.json")
