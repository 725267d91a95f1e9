"""Each built-in policy is a class that a user could have written."""

import ast
import importlib
import inspect
import sys
import types

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import CFTRL, jit, make_team, regret_bounds, simulate, team_actions
from baselines.policies.catalog import CLASSIC_POLICIES, POLICIES, policy_class
from baselines.toolkit import Estimator, Tsallis, center_role, kernel
from coop_mab_env import parallel_env
from tests.helpers import graphs, play
from tests.released.pinned import GOSSIP, uneven

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]
SHIFT = 1


def source_of(name):
    return inspect.getsource(sys.modules[policy_class(name).__module__])


def game_for(name, **options):
    lossy = {"graph": uneven(), "delay": "d", "drop_probability": 0.2, "n_arms": 5}
    rules = (
        lossy
        if name in (*CLASSIC_POLICIES, "guarded-ftrl", "coop-tsallis", "exp3-ix")
        else {**GOSSIP, "graph": nx.lollipop_graph(3, 2)}
    )
    if collisions := {"selfish-klucb": True, "mctopm": "sensed"}.get(name):
        rules |= {"collisions": collisions, "n_arms": 7}
    return parallel_env(**rules | {"horizon": 60} | options)


@pytest.mark.parametrize("name", POLICIES)
def test_a_file_holds_one_class_on_public_names(name):
    tree = ast.parse(source_of(name))
    assert sum(isinstance(node, ast.ClassDef) for node in tree.body) == 1
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert {alias.name for alias in node.names} <= {"math", "numpy"}
        elif isinstance(node, ast.ImportFrom) and node.module != "typing":
            assert node.module in ("baselines", "baselines.toolkit", "coop_mab_env")
            assert {a.name for a in node.names} <= {*importlib.import_module(node.module).__all__}
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert node.attr != "network"


@pytest.mark.parametrize("name", POLICIES)
def test_a_copy_of_the_file_is_proved_and_runs_compiled_to_the_same_regret(name, tmp_path):
    (tmp_path / "mine.py").write_text(source_of(name), "utf-8")
    game = game_for(name)
    copy = simulate(f"{tmp_path}/mine.py:{POLICIES[name].class_name}", game, 3)
    assert copy.path == "compiled"
    assert np.array_equal(copy.regret, simulate(name, game, 3).regret)


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("name", POLICIES)
def test_another_agents_inbox_raises(name, padded):
    game = game_for(name, pad_inbox=padded)
    observations, _ = game.reset(seed=0)
    team = make_team(name, game)
    observations = game.step(team_actions(team, observations))[0]
    with pytest.raises(ValueError, match="not the inbox of agent_0"):
        team["agent_0"].act(observations["agent_1"])


def test_a_round_asked_twice_gets_the_same_action_in_a_new_array():
    game = parallel_env(horizon=9, delay=0)
    observations, _ = game.reset(seed=0)
    team = make_team("dftrl", game)
    while game.agents:
        for action in team_actions(team, observations).values():
            action[:] = np.nan
        observations = game.step(team_actions(team, observations))[0]
    assert [*game.regret().values()] == play("dftrl", game, 0).tolist()


class Tilted(CFTRL):
    def act(self, observation):
        probs = super().act(observation)
        probs[0] *= 3
        return probs


class Sceptical:
    """It edits its inbox, so the toolkit must not read the engine's ring behind its back."""

    def __init__(self, seat):
        self.role, self.estimator = center_role(seat), Estimator(seat)
        self.solver = Tsallis(seat.n_arms)

    def act(self, observation):
        observation["loss"][1:] *= 0.5
        observation["mask"][-1] *= observation["round"][0] % 3 > 0
        if self.estimator.update(observation):
            self.solver.solve(self.estimator.totals, 0.3)
        self.role.follow(observation, self.solver.probs)
        return self.solver.probs


class Late:
    """It hands the estimator an inbox that it has kept for a round."""

    def __init__(self, seat):
        self.estimator, self.solver, self.kept = Estimator(seat), Tsallis(seat.n_arms), None

    def act(self, observation):
        kept = self.kept
        if kept is not None:
            self.take(kept)
        self.kept = observation
        return self.solver.solve(self.estimator.totals, 0.3)

    def take(self, observation):
        self.estimator.update(observation)


@pytest.mark.parametrize("plain", [Tilted, Sceptical, Late])
@settings(max_examples=10)
@given(graphs(), st.sampled_from([0, 0.3]))
def test_a_class_on_the_toolkit_plays_alike_compiled(plain, graph, drop):
    game = parallel_env(graph, 5, 30, "d", drop_probability=drop)
    compiled = simulate(jit(plain, verify=False), game, 1).regret[0]
    assert compiled == pytest.approx(play(plain, game, 0), abs=1e-9)


def test_a_constant_that_a_program_sets_in_a_built_in_file_is_not_ignored(monkeypatch):
    game = parallel_env(horizon=40)
    before = simulate("adaptive-ftrl", game, 1).regret[0]
    monkeypatch.setattr("baselines.policies.adaptive_ftrl.BASELINE_RATE", 0.5)
    after = simulate("adaptive-ftrl", game, 1).regret[0]
    assert after.tolist() == play("adaptive-ftrl", game, 0).tolist() != before.tolist()


def test_update_says_whether_the_totals_changed():
    game = parallel_env("path:3", 3, 40, 2)
    observations, _ = game.reset(seed=0)
    estimator, answers = Estimator(game.seat("agent_0")), []
    while game.agents:
        before = estimator.totals.copy()
        answers.append(estimator.update(observations["agent_0"]))
        assert answers[-1] == (estimator.totals != before).any()
        observations = game.step(dict.fromkeys(game.agents, np.ones(3)))[0]
    assert set(answers[3:]) == {True, False}


def test_the_bounds_assume_the_rates_that_the_policies_use():
    game = parallel_env("complete:4", 9, 50_000, 2)
    center, learner = (make_team(name, game)["agent_0"] for name in ("cftrl", "dftrl"))
    bounds, horizon = regret_bounds(game), game.horizon
    assert bounds.cftrl[0] == pytest.approx(6 / center.eta + center.eta * horizon * (18 / 4 + 6))
    tsallis = 6 / learner.eta + learner.eta * horizon * ((9 / 4 + 1) / (1 - 1 / np.e)) ** 0.5
    zetas = learner.first_zeta * (2 * horizon**0.5 - 1)
    entropy = np.log(9) * horizon**0.5 / learner.first_zeta + 2 * zetas
    assert bounds.dftrl == pytest.approx(tsallis + entropy)


@kernel
def shifted(values, place):
    return values[place] + SHIFT


def test_a_kernel_checks_its_indices_and_follows_its_globals(monkeypatch):
    assert shifted(np.ones(2), 1) == 2
    with pytest.raises(IndexError):
        shifted(np.ones(2), 2)
    monkeypatch.setitem(globals(), "SHIFT", 5)
    assert shifted(np.ones(2), 1) == 6
    with pytest.raises(ValueError, match=r"test_copies.py, line \d+"):
        shifted(np.ones(2), 0.5)


def test_a_kernel_follows_an_array_and_a_module_that_are_changed_in_place():
    settings, table = types.ModuleType("settings"), np.array([1])
    settings.width = 10
    scope = {"settings": settings, "TABLE": table, "__name__": "mine"}
    exec("def total(): return TABLE[0] + settings.width", scope)
    total = kernel(scope["total"])
    assert total() == 11
    table[0] = 2
    assert total() == 12
    settings.width = 20
    assert total() == 22


def test_a_kernel_that_returns_two_types_is_refused_with_its_line():
    with pytest.raises(ValueError, match=r"test_copies.py, line \d+"):
        kernel(lambda values: values if values[0] else 1)(np.ones(2))
