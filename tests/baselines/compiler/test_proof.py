import functools
import warnings
from contextlib import suppress

import numpy as np
import pytest

from baselines import FedExp3, check_policy, jit, load_results, simulate, stress, sweep, tune
from baselines.compiler.dependencies import Dependencies
from baselines.compiler.proof import replay
from baselines.compiler.proof.actions import Move
from baselines.errors import ProofError
from baselines.policies import fedexp3
from coop_mab_env import Bernoulli, parallel_env
from tests.helpers import run_python

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]
GAME = parallel_env("path:3", horizon=120)
QUIET = {"progress": False}
POWER, SETTINGS, BUILT = 2, {"start": 99}, []


class Faulty:
    """numba takes 2 ** -1 for 0. The parameters say where that shows, so it compiles once."""

    def __init__(self, seat, start=10**9, every=1, agent=-1, arms=False, rate=1.0):
        self.start, self.every, self.arms, self.rate, self.t = start, every, arms, rate, 0
        self.affected = agent in (-1, seat.index)
        self.losses = np.arange(seat.n_arms) / 7

    def act(self, observation):
        self.t += 1
        self.losses[observation["arm"][0]] += observation["loss"][0] * self.rate / 3.1
        shows = self.affected and self.t >= self.start and self.t % self.every == 0
        floor = POWER ** -(1 + self.t % 2) if shows else 1
        if self.arms:
            return (np.argmin(self.losses) + (floor == 0)) % len(self.losses)
        return np.exp(-self.losses + self.losses.min()) + floor


FAULTY = jit(Faulty)


@pytest.fixture
def proofs(monkeypatch):
    """The agents that get a twin, for each proof."""
    made, start = [], replay.Replay.start

    def noting(self, *loaded):
        made.append([twin.agent for twin in self._twins])
        start(self, *loaded)

    monkeypatch.setattr(replay.Replay, "start", noting)
    return made


def test_a_difference_names_the_class_the_agent_the_round_and_both_actions():
    wanted = (
        r"Faulty.*agent_2, in round 40 of seed 0, plain Python chose the weights \[0.*chose the"
    )
    with pytest.raises(ValueError, match=wanted):
        simulate(FAULTY, GAME, 4, jobs=2, start=40, agent=2)


def test_a_late_difference_is_found_on_a_long_horizon():
    with pytest.raises(ValueError, match="round 5200 "):
        simulate(FAULTY, parallel_env("path:1", horizon=10**9), 1, start=5200)


def test_one_odd_agent_among_thousands_gets_a_twin_and_few_others_do(proofs):
    with pytest.raises(ValueError, match="agent_1234,"):
        simulate(FAULTY, parallel_env("cycle:2000", horizon=5), 1, start=1, agent=1234)
    assert len(proofs[0]) <= 100


class Leader(Faulty):
    def __init__(self, seat, leader, marked):
        super().__init__(seat, start=1)
        self.index, self.leader, self.affected = seat.index, leader, False
        self.rank = int(marked and seat.index == leader)

    def act(self, observation):
        return self.losses + (POWER ** -(1 + self.rank) if self.index == self.leader else 1)


def test_an_agent_that_only_a_number_singles_out_gets_a_twin():
    fast = jit(Leader)
    for leader in range(34):
        with pytest.raises(ProofError, match=f"agent_{leader},"):
            simulate(fast, parallel_env("karate"), 1, leader=leader, marked=False)
    with pytest.raises(ProofError, match="agent_1234,"):
        simulate(fast, parallel_env("cycle:2000", horizon=5), 1, leader=1234, marked=True)


class Unlucky:
    """It differs only once it has lost in one of the first rounds."""

    def __init__(self, seat, rounds):
        self.rounds, self.lost = rounds, False

    def act(self, observation):
        if observation["loss"][0] > 0 and observation["round"][0] < self.rounds:
            self.lost = True
        return np.array([1.0, 1.0 + (POWER ** -(1 + self.rounds % 2) if self.lost else 0)])


def test_passing_on_other_losses_or_another_seed_excuses_no_difference():
    fast = jit(Unlucky)
    simulate(fast, parallel_env("path:1", 2, 9, losses=Bernoulli([0, 0])), 1, rounds=9)
    with pytest.raises(ProofError):
        simulate(fast, parallel_env("path:1", 2, 9, losses=Bernoulli([1, 1])), 1, rounds=9)

    def passes(seed):
        game = parallel_env("path:1", 2, 9, losses=Bernoulli([0.5, 0.5]))
        with suppress(ProofError):
            return bool(simulate(fast, game, 1, seed, rounds=2).path)
        return False

    assert [*map(passes, (0, 1, 0))] == [False, True, False]  # only seed 0 opens with a loss


def test_each_member_of_a_team_is_proved():
    team = {"agent_1": functools.partial(FAULTY, start=9), "agent_0": FAULTY, "*": "cftrl"}
    with pytest.raises(ValueError, match="agent_1, in round 9 "):
        simulate(team, GAME, 1)


def test_a_proof_is_made_once_and_changes_no_run(proofs, monkeypatch):
    game = {"graph": "star:4", "horizon": 33}
    first = simulate(FAULTY, parallel_env(**game), 5, jobs=2)
    again = simulate(FAULTY, parallel_env(**game), 5)
    simulate(FAULTY, parallel_env(**game), 2, seed=3)
    assert proofs == [[0, 1, 2, 3]]
    assert np.array_equal(first.curve, again.curve)
    simulate(FAULTY, parallel_env(**game), 1, rate=2.0)
    simulate(FAULTY, parallel_env(**game, delay=2), 1)
    monkeypatch.setitem(globals(), "POWER", 3)
    simulate(FAULTY, parallel_env(**game), 1)
    assert len(proofs) == 4


def test_another_table_or_a_changed_setting_is_proved_afresh(proofs, monkeypatch):
    class Configured(Faulty):
        def __init__(self, seat):
            super().__init__(seat, start=SETTINGS["start"])
            BUILT.append(seat.index)

    fast, table = jit(Configured), np.random.default_rng(0).random((9, 3))
    for losses in (table.round(), table, table.copy()):
        simulate(fast, parallel_env(losses=losses), 1)
    assert len(proofs) == 2
    monkeypatch.setitem(SETTINGS, "start", 4)
    with pytest.raises(ValueError, match="round 4 "):
        simulate(fast, parallel_env(losses=table), 1)


def test_opting_out_skips_the_proof_but_not_the_check():
    trusted = jit(verify=False)(Faulty)
    assert simulate(trusted, GAME, 1, start=1).path == "compiled"
    with pytest.raises(ValueError, match="round 350 "):
        check_policy(trusted, parallel_env("path:1", horizon=400), start=350)
    with pytest.raises(ValueError, match="verify must be true or false"):
        jit(verify="no")


def test_the_packages_own_class_is_exempt_and_a_copy_of_its_file_is_not(proofs, tmp_path):
    game = parallel_env("path:2", 3, 20, 0, message_size=3, independent=True)
    ours = simulate(FedExp3, game, 1)
    assert not proofs
    with open(fedexp3.__file__, encoding="utf-8") as file:
        (tmp_path / "copy.py").write_text(file.read(), encoding="utf-8")
    assert np.array_equal(simulate(f"{tmp_path}/copy.py:FedExp3", game, 1).regret, ours.regret)
    assert len(proofs) == 1


def test_a_few_isolated_arms_warn_once_and_more_must_be_true_ties():
    with pytest.warns(UserWarning, match="jit class Faulty.* 6 isolated") as seen:
        simulate(FAULTY, GAME, 4, jobs=2, start=1, every=50, arms=True)
    assert len(seen) == 1
    with pytest.raises(ValueError, match="round 90 "):
        simulate(FAULTY, GAME, 1, start=1, every=15, arms=True)
    with pytest.raises(ValueError, match="round 50 "):  # other weights are no tie
        simulate(FAULTY, GAME, 1, start=1, every=50)


class CountingGreedy:
    def __init__(self, seat):
        self.rng, self.digits, self.wins = seat.rng, 1, np.arange(seat.n_arms)

    def act(self, observation):
        other = self.rng.integers(9)
        return other if self.rng.random() < 0.3 * 10**-self.digits else np.argmax(self.wins)


def test_rare_exploring_that_is_compiled_away_is_no_tie_in_a_class_of_integers():
    with pytest.raises(ValueError, match="compiled code chose arm 9"):
        simulate(jit(CountingGreedy), parallel_env("path:1"), 1)


def test_a_message_may_be_rounded_to_zero_but_a_tiny_probability_may_not():
    plain, fast = (Move(np.ones(2) / 2, np.array([x]), np.ones(1, bool)) for x in (1e-16, 0.0))
    assert plain.agrees_with(fast, 1e-7)
    assert not plain._replace(message=np.array([1e-6])).agrees_with(fast, 1e-7)
    floored, certain = (fast._replace(probs=np.array([1 - x, x])) for x in (1e-10, 0))
    assert not floored.agrees_with(certain, 1e-7)


def test_a_global_generator_is_reported_even_where_it_changed_no_action():
    class Seldom(CountingGreedy):
        def act(self, observation):
            return int(np.random.random() < 1e-12)  # noqa: NPY002

    with pytest.warns(UserWarning, match="jit class Seldom.*seat.rng"):
        simulate(jit(Seldom), GAME, 1)


class SummingUCB:
    """numpy sums in pairs and numba in order, and that decides UCB's many ties."""

    def __init__(self, seat):
        self.history, self.counts = np.zeros((seat.n_arms, seat.horizon)), np.ones(seat.n_arms)

    def act(self, observation):
        t, arm = observation["round"][0], observation["arm"][0]
        self.history[arm, t] = 0.9 - 0.8 * observation["loss"][0]
        self.counts[arm] += 1
        return np.argmax(self.history.sum(axis=1) / self.counts + np.sqrt(9 / self.counts))


def test_many_true_ties_only_warn():
    with pytest.warns(UserWarning, match=r"jit class SummingUCB.* in \d\d+ isolated"):
        simulate(jit(SummingUCB), parallel_env("path:1", horizon=1500, losses="hidden-arm"), 1)


class OwnExp3:
    """It divides by its own last probabilities, which amplifies rounding without bound."""

    def __init__(self, seat):
        self.totals, self.probs = [0.0] * seat.n_arms, np.full(seat.n_arms, 1 / seat.n_arms)
        self.prior = np.random.default_rng().random(seat.n_arms) + np.random.rand()  # noqa: NPY002

    def act(self, observation):
        arm = observation["arm"][0]
        self.totals[arm] += observation["loss"][0] / self.probs[arm]
        weights = self.prior * np.exp(-0.3 * (np.array(self.totals) - min(self.totals)))
        self.probs = 0.99 * weights / weights.sum() + 0.01 / len(weights)
        return self.probs


def test_a_sound_class_passes_though_it_drifts_and_its_init_has_no_seed(monkeypatch):
    fast, game = jit(OwnExp3), {"graph": "path:1", "losses": "hidden-arm"}
    assert simulate(fast, parallel_env(**game, horizon=3000), 1).path == "compiled"
    monkeypatch.setattr(replay.twins, "remove_drift", lambda *_: 0)
    with pytest.raises((ProofError, UserWarning)):
        simulate(fast, parallel_env(**game, horizon=3001), 1)


class Counting:
    shared = np.zeros(10)

    def __init__(self, seat, counts=None, copy=False, undoes=0):
        self.undoes = undoes
        self.counts = self.shared if counts is None else counts[seat.index]
        self.counts = self.counts.copy() if copy else self.counts

    def act(self, observation):
        self.counts[observation["arm"][0]] += 1
        self.counts[observation["arm"][0]] -= self.undoes
        return 0


def test_a_shared_array_that_is_changed_is_refused_and_put_back():
    fast, counts = jit(Counting), np.ones((3, 10))
    with pytest.raises(ValueError, match=r"changes self.counts.*copy\(\)"):
        simulate(fast, GAME, 6, jobs=2, counts=counts)
    with pytest.raises(ValueError, match=r"changes self.counts.*test_proof.py"):
        simulate(fast, GAME, 6, jobs=2, counts=counts, undoes=1)
    with pytest.raises(ValueError, match="changes self.(counts|shared)"):
        simulate(fast, parallel_env("path:1", horizon=5), 1)
    with pytest.raises(ValueError, match="changes the parameter counts"):
        simulate(jit(Counting, verify=False), GAME, 1, counts=counts)
    assert simulate(fast, GAME, 6, jobs=2, counts=counts, copy=True).path == "compiled"
    assert (counts == 1).all()
    assert not Counting.shared.any()
    with pytest.warns(UserWarning, match="changes the parameter counts"):
        simulate(Counting, GAME, 1, counts=counts)


class Stumbling:
    def __init__(self, seat, at):
        self.values, self.fails = np.ones(3), seat.rng.random() < at

    def act(self, observation):
        return int(self.values[7 * (self.fails and observation["round"][0] == 4)])


def test_an_error_in_a_later_run_is_pythons_with_its_line():
    with pytest.raises(IndexError, match=r"(?s)index 7 .*in round 5 of seed [1-9]") as raised:
        simulate(jit(Stumbling), parallel_env("path:1", horizon=9), 200, at=0.03)
    assert raised.traceback[-1].name == "act"


def test_plain_python_runs_first_so_that_a_late_recursion_kills_nothing():
    code = """
from baselines import jit, simulate
from coop_mab_env import parallel_env

def deep(n):
    if n < 50: return 0
    return deep(n + 1) % 7 + deep(n + 2)

@jit
class Mine:
    def __init__(self, seat): pass
    def act(self, observation): return deep(observation["round"][0])

try:
    simulate(Mine, parallel_env(horizon=99), 8, jobs=2)
except RecursionError as error:
    print(error.__notes__)
"""
    assert "round 51" in run_python(code)


def test_a_search_proves_its_first_candidate_and_its_winner(proofs):
    game = parallel_env("path:2", horizon=21)
    stress(FAULTY, game, budget=14, **QUIET)
    assert len(proofs) == 2
    tune(FAULTY, game, {"rate": (0.1, 9.0)}, budget=14, **QUIET)
    assert len(proofs) == 4
    with pytest.raises(ProofError):
        stress(FAULTY, game, budget=14, start=3, **QUIET)
    with pytest.raises(ProofError):  # only the winner, whose floor is gone, is wrong
        tune(FAULTY, game, {"start": [99, 1]}, rate=9.0, **QUIET)


def test_a_sweep_stores_no_run_of_a_class_that_differs_and_passes_on_a_warning(tmp_path):
    entries = [
        {"name": FAULTY, "label": "wrong", "start": 9},
        {"name": FAULTY, "label": "tied", "start": 1, "every": 20, "arms": True},
        "uniform",
    ]
    config = {"policies": entries, "runs": 4, "env": {"graph": "path:2", "horizon": 30}}
    with warnings.catch_warnings(record=True, action="always") as seen:  # noqa: SIM117
        with pytest.raises(RuntimeError, match="'wrong' failed.*round 9 "):
            sweep(config | {"grid": {"losses": ["phases", "blocks"]}}, tmp_path, jobs=2, **QUIET)
    assert load_results(tmp_path).policy.value_counts().to_dict() == {"tied": 8, "uniform": 8}
    assert sum("jit" in str(warning.message) for warning in seen) == 2  # one for each game


def test_a_class_whose_method_is_replaced_is_current_only_if_the_code_is_the_same():
    """A worker's copy of a class gets new methods whenever the class is sent again."""
    cls = type("Fixed", (), {"act": lambda self, observation: 0})
    read = Dependencies("act")
    read.add_class(cls)
    cls.act = lambda self, observation: 0
    assert read.is_current()
    cls.act = lambda self, observation: 1
    assert not read.is_current()
