import functools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import CFTRL, jit, make_team, simulate, team_actions
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import Feedback, parallel_env
from coop_mab_env.core.rules import RULES, Rule
from tests.helpers import Moody, changed_games, graphs, play, unreliable_games, wider_games
from tests.policies import BatchedChatty, BatchedShy, Chatty, Shy, ToolkitDFTRL

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*counts an arm once")]
MEMBERS = [*CLASSIC_POLICIES, functools.partial(CFTRL, learning_rate=2), Chatty]


@settings(max_examples=70)
@given(wider_games() | unreliable_games())
def test_the_three_paths_agree_on_the_wider_game(options):
    game = parallel_env(**options)
    compiled, batched = (simulate(policy, game, 2, jobs=1) for policy in (Chatty, BatchedChatty))
    assert (compiled.path, batched.path) == ("compiled", "batched")
    assert batched.curve == pytest.approx(compiled.curve, abs=1e-8)
    assert batched.run_messages.tolist() == compiled.run_messages.tolist()
    for policy in (Chatty, BatchedChatty):
        assert play(policy, game, 1) == pytest.approx(compiled.regret[1], abs=1e-8)
        assert game.communication()["messages"] == compiled.run_messages[1]


@settings(max_examples=20)
@given(wider_games(share=st.just(("arm", "loss", "probs"))), st.data())
def test_any_mixed_team_plays_alike_on_every_path(options, data):
    game = parallel_env(**options)
    team = {agent: data.draw(st.sampled_from(MEMBERS)) for agent in game.possible_agents}
    compiled = simulate(team, game, 2, jobs=1)
    assert compiled.path == "compiled"
    assert play(team, game, 1) == pytest.approx(compiled.regret[1], abs=1e-8)
    with_rows = {agent: BatchedChatty if p is Chatty else p for agent, p in team.items()}
    assert simulate(with_rows, game, 2).regret == pytest.approx(compiled.regret, abs=1e-8)


@settings(max_examples=30)
@given(unreliable_games(games=wider_games(share=st.just(("arm", "loss", "probs")))), st.data())
def test_built_in_policies_play_unreliable_games_alike_on_every_path(options, data):
    game = parallel_env(**options)
    names = ["dftrl", "adaptive-ftrl", "guarded-ftrl", "coop-ucb", "tsallis-inf"]
    names += ["cftrl"] * (not options["directed"])
    team = {agent: data.draw(st.sampled_from(names)) for agent in game.possible_agents}
    compiled = simulate(team, game, 2, jobs=1)
    assert compiled.path == "compiled"
    assert play(team, game, 1) == pytest.approx(compiled.regret[1], abs=1e-8)
    honest = compiled.regret[:, [int(agent[6:]) for agent in game.honest]]
    assert compiled.mean_regret == pytest.approx(honest.mean())
    assert compiled.worst_regret == pytest.approx(honest.max(axis=1).mean())
    assert compiled.curve[:, -1] == pytest.approx(honest.mean(axis=1))


@settings(max_examples=120)
@given(changed_games())
def test_the_three_paths_agree_on_a_changed_round(options):
    game = parallel_env(**options)
    compiled, batched = (simulate(policy, game, 3, jobs=1) for policy in (Shy, BatchedShy))
    assert (compiled.path, batched.path) == ("compiled", "batched")
    assert batched.curve == pytest.approx(compiled.curve, abs=1e-8)
    assert batched.regret == pytest.approx(compiled.regret, abs=1e-8)
    assert batched.run_messages.tolist() == compiled.run_messages.tolist()
    assert play(Shy, game, 1) == pytest.approx(compiled.regret[1], abs=1e-8)
    assert game.communication()["messages"] == compiled.run_messages[1]


SHARING_ALL = wider_games(share=st.just(("arm", "loss", "probs")))


@settings(max_examples=80)
@given(changed_games(unreliable_games(("smear", Moody), SHARING_ALL)), st.data())
def test_built_in_policies_play_a_changed_round_alike_on_every_path(options, data):
    game = parallel_env(**options)
    names = ["dftrl", "exp3-coop", "adaptive-ftrl", "guarded-ftrl", "coop-ucb", "coop-thompson"]
    if "available" not in options:
        names += {True: ["selfish-klucb"], "sensed": ["mctopm"]}.get(options.get("collisions"), [])
    team = {agent: data.draw(st.sampled_from(names[::-1])) for agent in game.possible_agents}
    compiled = simulate(team, game, 2, jobs=1)
    assert compiled.path == "compiled"
    assert play(team, game, 1) == pytest.approx(compiled.regret[1], abs=1e-8)


@settings(max_examples=15)
@given(changed_games())
def test_a_changed_round_does_not_depend_on_the_blocks_that_it_is_dealt_in(options):
    game = parallel_env(**options)
    whole = simulate(Shy, game, 2, jobs=1)
    with mock.patch("coop_mab_env.core.draws._DRAWS_AT_ONCE", 100):
        for policy in (Shy, BatchedShy):
            assert simulate(policy, game, 2, jobs=1).curve == pytest.approx(whole.curve, abs=1e-8)


def test_the_estimator_counts_its_own_report_of_a_blurred_loss_also_compiled():
    game = parallel_env("complete:5", 3, 60, losses=np.full((60, 3), 0.2), feedback=Private)
    assert simulate("dftrl", game, 1).regret == pytest.approx(0)
    game = parallel_env("complete:5", 3, 60, feedback=Private)
    assert simulate("dftrl", game, 1).regret[0] == pytest.approx(play("dftrl", game, 0))


class Private(Feedback):
    def observed(self, play, loss):
        return self.rng.random(self.n_agents) < 0.2 + 0.6 * loss


@jit
class Overflowing:
    """Compiled, an integer to a negative power is 0."""

    def __init__(self, seat):
        self.weights = np.ones(seat.n_arms)

    def act(self, observation):
        self.weights[0] = 2 ** -int(observation["round"][0] % 3)
        return self.weights


@pytest.mark.parametrize("options", [{"losses": "chaser"}, {"collisions": True}])
def test_a_jit_class_is_still_proved_beside_a_hook(options):
    with pytest.raises(ValueError, match="plays differently when compiled"):
        simulate(Overflowing, parallel_env(horizon=20, **options), 1)


FAST_DFTRL = jit(ToolkitDFTRL)


@settings(max_examples=30)
@given(graphs(), st.integers(2, 12), st.sampled_from([0, 0.3]), st.sampled_from([0.02, 0.5]))
def test_dftrl_from_the_toolkit_is_the_built_in_one(graph, n_arms, drop, eta):
    game = parallel_env(graph, n_arms, 80, "d", drop_probability=drop)
    ours = simulate("dftrl", game, 1, learning_rate=eta).regret
    for policy in (ToolkitDFTRL, FAST_DFTRL):
        assert simulate(policy, game, 1, eta=eta).regret == pytest.approx(ours, abs=1e-6)


class Rows:
    batched = True
    calls = 0

    def __init__(self, seats, action=None):
        self.action = np.zeros(len(seats), int) if action is None else action

    def act(self, observations):
        Rows.calls += 1
        assert observations["probs"].shape[1:] == (4, 10)
        return self.action


def test_a_batch_acts_once_a_round_on_padded_inboxes():
    game = parallel_env("star:4", horizon=7, pad_inbox=False)
    Rows.calls = 0
    simulate(Rows, game, 5)
    assert Rows.calls == 7
    observations, _ = game.reset(seed=0)
    team = make_team(Rows, game)
    assert list(team_actions(team, observations).values()) == [0] * 4
    assert Rows.calls == 8
    with pytest.raises(ValueError, match="in the same way"):
        team["agent_0"].act(observations["agent_0"])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.zeros(3, int), r"shape \(4,\), or weights"),
        (np.array([0, 1, 10, 2]), "agent_2"),
        ({"play": np.zeros(4, int), "send": np.array([1, 2, 1, 1])}, "agent_1"),
        ({"play": np.zeros(4, int), "message": np.zeros((4, 1))}, "message_size=0"),
    ],
)
def test_a_bad_batch_is_explained(action, message):
    with pytest.raises(ValueError, match=message):
        simulate(Rows, parallel_env("star:4", horizon=3), 1, action=action)


class OneAgent:
    batched = True

    def __init__(self, seat, early=True):
        self.n_arms = seat.n_arms if early else 10

    def act(self, observation):
        return np.ones(self.n_arms)


@pytest.mark.parametrize("early", [True, False])
@pytest.mark.parametrize("run", [simulate, functools.partial(play, seed=0)])
def test_a_class_for_one_agent_is_told_what_batched_means(run, early):
    with pytest.raises(ValueError, match="OneAgent has batched = True, which means.*rename"):
        run(OneAgent, parallel_env(horizon=3), early=early)


class OddRoundsOnly(Rule):
    """A rule that the package lacks: no link works in an even round."""

    stream = 99

    @staticmethod
    def applies_to(game):
        return True

    def deal(self, rounds, block):
        return block.losing((rounds[:, None] % 2 == 0) & (self.game.slots.delay > 0))


def test_a_new_rule_is_one_class_on_every_path(monkeypatch):
    game = parallel_env("star:4", horizon=30, delay=2, drop_probability=0.2)
    reliable = simulate(Chatty, game, 1).regret
    monkeypatch.setattr("coop_mab_env.core.rules.RULES", [*RULES, OddRoundsOnly])
    compiled = simulate(Chatty, game, 1).regret
    assert compiled != pytest.approx(reliable)
    assert simulate(BatchedChatty, game, 1).regret == pytest.approx(compiled)
    assert play(Chatty, game, 0) == pytest.approx(compiled[0])
    assert play("dftrl", game, 0) == pytest.approx(simulate("dftrl", game, 1).regret[0])
    game.reset(seed=0)
    inboxes = [game.step(dict.fromkeys(game.agents, 0))[0]["agent_0"] for _ in range(30)]
    assert {t for inbox in inboxes for t in inbox["sent_at"][1:]} == {0, *range(1, 29, 2)}
    assert all(inbox["mask"][0] for inbox in inboxes)
