import copy

import numpy as np
import pytest
import xarray as xr

from baselines import make_team, record, team_actions
from coop_mab_env import parallel_env


class Diary:
    def __init__(self, seat):
        self.seat, self.probs = seat, np.ones(seat.n_arms)
        self.heard = np.zeros(len(seat.neighbours))
        self.rounds, self.name, self.first, self.fickle = [], "diary", None, 0

    def act(self, observation):
        self.heard += observation["mask"][1 : 1 + len(self.heard)]
        self.rounds.append(int(observation["round"][0]))
        if len(self.rounds) == 3:
            self.first, self.late, self.fickle = True, self.seat.index, [0]
        return self.probs


class Rows:
    batched = True

    def __init__(self, seats):
        self.indices = np.array([[seat.index, 10 * seat.index] for seat in seats])
        self.calls, self.prior = 0, np.ones(7)

    def act(self, observations):
        self.calls += 1
        return np.zeros(len(self.indices), int)


ENV = parallel_env("path:3", horizon=4, delay=0)
NAN = np.nan


def test_an_attribute_is_read_after_act_and_the_runs_stay_the_same():
    env = parallel_env("path:4", horizon=30, delay=2)
    trace = record("cftrl", env, 2, every=7, watch=["eta", "estimator.totals"])
    xr.testing.assert_allclose(
        trace.drop_vars(["eta", "estimator.totals"]), record("cftrl", env, 2, every=7)
    )
    observations, _ = env.reset(seed=1)
    team, totals = make_team("cftrl", env), {}
    for now in range(1, 31):
        actions = team_actions(team, observations)
        totals[now] = copy.deepcopy([agent.estimator.totals for agent in team.values()])
        observations, *_ = env.step(actions)
    wanted = [totals[now] for now in (7, 14, 21, 28, 30)]
    np.testing.assert_array_equal(trace["estimator.totals"][1], wanted)
    assert trace["estimator.totals"].dims == ("run", "round", "agent", "estimator.totals.0")
    assert trace.eta[0, 0].values.tolist() == [agent.eta for agent in team.values()]


def test_what_an_agent_lacks_is_nan():
    team = {"agent_2": "uniform", "*": Diary}
    trace = record(team, ENV, watch=["heard", "rounds", "first", "late", "self.probs"]).sel(run=0)
    np.testing.assert_array_equal(trace.heard[-1], [[3, NAN], [3, 3], [NAN, NAN]])
    np.testing.assert_array_equal(trace.rounds[1, 0], [0, 1, NAN, NAN])
    np.testing.assert_array_equal(trace["first"][:, 0], [NAN, NAN, 1, 1])
    np.testing.assert_array_equal(trace.late[1:3], [[NAN] * 3, [0, 1, NAN]])
    assert trace["self.probs"][0, 0, 0] == 1
    assert trace.probs[0, 0, 0] == 0.1


def test_a_batched_policy_has_a_row_for_each_agent():
    trace = record({"agent_0": Diary, "*": Rows}, ENV, 2, watch=["indices", "calls"])
    np.testing.assert_array_equal(trace.indices[1, 0], [[NAN, NAN], [1, 10], [2, 20]])
    assert trace.calls[1, :, 2].values.tolist() == [1, 2, 3, 4]


def test_an_array_that_could_be_by_arm_or_by_seat_gets_a_warning():
    with pytest.warns(UserWarning, match="as many seats as arms"):
        record(Rows, parallel_env("path:7", 7, 2), watch="prior")


def test_an_array_that_stays_empty_survives_its_file(tmp_path):
    trace = record(Diary, parallel_env("empty:2", horizon=2), watch="heard")
    trace.to_netcdf(tmp_path / "trace.nc")
    assert xr.load_dataset(tmp_path / "trace.nc").heard.isnull().all()


def test_a_property_is_listed_and_its_own_fault_is_the_cause():
    class Derived(Diary):
        total = property(lambda self: self.heard.sum())
        broken = property(lambda self: self.typo)

    with pytest.raises(ValueError, match="rounds, total") as refusal:
        record(Derived, ENV, watch="broken")
    assert "typo" in str(refusal.value.__cause__)


@pytest.mark.parametrize(
    ("policy", "watch", "cause"),
    [
        ("cftrl", "etta", "Did you mean 'eta'.*estimator.totals, eta, role.is_center"),
        ("cftrl", ["eta", "estimator.total"], "Unknown attribute 'estimator.total'"),
        (Rows, "call", "Choose from: batched, calls, indices, prior"),
        ("cftrl", "estimator", "is a Estimator.* Watch estimator.totals instead"),
        (Diary, "name", "is a str, and no number"),
        (Diary, "probs", "watch 'self.probs'"),
        (Diary, "round", "watch 'self.round'"),
        (Diary, "heard[0]", "takes names of attributes"),
        (Diary, 3, "takes names of attributes"),
        (Diary, "fickle", "one number of dimensions"),
        (Rows, "prior", "a row for each seat"),
    ],
)
def test_what_cannot_be_watched_is_refused(policy, watch, cause):
    with pytest.raises(ValueError, match=cause):
        record(policy, ENV, watch=watch)
