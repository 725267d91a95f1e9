"""Compare a policy, round by round, with what a model's own library computes."""

import cloudpickle
import numpy as np
import pytest
import torch

from baselines import make_team, simulate, team_actions
from baselines.teams.resolve import resolve_policy
from coop_mab_env import FeatureWrapper, parallel_env
from tests.helpers import play

GAME = {"graph": "star:4", "n_arms": 3, "horizon": 8, "delay": 2}


def assert_plays(policy, distribution, **options):
    """`distribution` maps all agents' features to their plays, or to a dict of play and message."""
    raw, wrapped = parallel_env(**GAME | options), FeatureWrapper(parallel_env(**GAME | options))
    inboxes, features = raw.reset(seed=0)[0], wrapped.reset(seed=0)[0]
    team = make_team(policy, raw)
    while raw.agents:
        actions = team_actions(team, inboxes)
        with torch.no_grad():
            wanted = distribution(torch.tensor(np.array(list(features.values()))))
        played = [each if isinstance(each, dict) else {"play": each} for each in actions.values()]
        for key, rows in (wanted if isinstance(wanted, dict) else {"play": wanted}).items():
            found = np.array([each[key] for each in played])
            assert found == pytest.approx(np.asarray(rows), abs=1e-5)
        inboxes, features = raw.step(actions)[0], wrapped.step(actions)[0]
    as_a_worker_gets_it = cloudpickle.loads(cloudpickle.dumps(resolve_policy(policy)))
    result = simulate(as_a_worker_gets_it, raw, runs=2)
    assert result.path == "batched"
    assert result.regret[1] == pytest.approx(play(policy, raw, 1), abs=1e-5)


def shaken(module, seed=0):
    """An untrained network is nearly uniform, whatever it is shown."""
    torch.manual_seed(seed)
    for weights in module.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    return module


def assert_refused(policy, cause="own library plays it.*from_features", **options):
    with pytest.raises(ValueError, match=cause):
        simulate(policy, parallel_env(**GAME | options), runs=1)


def actions_of(policy, **options):
    """All the agents' actions in one episode."""
    env, found = parallel_env(**GAME | options), []
    inboxes = env.reset(seed=0)[0]
    team = make_team(policy, env)
    while env.agents:
        found += (actions := team_actions(team, inboxes)).values()
        inboxes = env.step(actions)[0]
    return found
