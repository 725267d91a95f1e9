import runpy

import pytest

from tests.helpers import ROOT


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_the_example_collects_an_episode_that_can_be_replayed(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = runpy.run_path(str(ROOT / "examples" / "minari_seat.py"))["dataset"]
    (episode,) = dataset
    env, regrets = dataset.recover_environment(), [0.0]
    env.reset(seed=0)
    for action in episode.actions:
        env.step(action)
        regrets.append(env.unwrapped.regret())
    assert len(regrets) == 201
    assert episode.infos["regret"].tolist() == regrets
