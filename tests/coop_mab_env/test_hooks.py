"""The changes to a round, against a slow model that loops over agents and arms."""

import copy
import itertools
import warnings

import gymnasium
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

from coop_mab_env import (
    AdaptiveAdversary,
    Bernoulli,
    FeatureWrapper,
    Feedback,
    Lie,
    env,
    parallel_env,
)
from coop_mab_env.core.draws import Draws
from coop_mab_env.faces.parallel import ENV_ID
from tests.helpers import EVERY_CHANGE, OWN_ARMS, Blurring, Taxing


class Echo(AdaptiveAdversary):
    def __init__(self, n_agents):
        self.fixed_agents = n_agents

    def respond(self, last):
        return (last.probs + 1 - last.losses + (last.arms[:, None] < 0)) / 3


class Squaring(Feedback):
    def observed(self, play, loss):
        return loss**2


class Fining(Squaring):
    def suffered(self, play, losses):
        return (losses + play.probs * (play.round % 2)) / 2


def slow_losses(kind, t, horizon, arms, probs, losses, memory):
    n_arms, mean = probs.shape[1], probs.mean(axis=0)
    if kind == "echo":
        return (probs + 1 - losses + (arms[:, None] < 0)) / 3
    if kind == "chaser":
        return np.arange(n_arms) == mean.argmax()
    if kind != "ambush":
        return memory["table"][t - 1]
    if t <= horizon // 4:
        return np.arange(n_arms) != 0
    best = memory.setdefault("best", mean.argmin())
    memory["found"] = memory.get("found") or mean[best] > 1 / (2 * n_arms)
    return np.zeros(n_arms) if memory["found"] else np.arange(n_arms) != best


@settings(max_examples=300)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["table", "chaser", "ambush", "echo"]),
    st.sampled_from([False, True, "sensed"]),
    st.sampled_from([None, Squaring, Fining]),
    st.sets(st.sampled_from(["available", "awake", "average", "smear"])),
)
def test_a_changed_round_is_that_of_a_slow_model(seed, kind, collisions, feedback, rules):
    rng, horizon, n, n_arms = np.random.default_rng(seed), 12, 3, 4
    available = np.eye(n, n_arms, dtype=bool) | (rng.random((n, n_arms)) < 0.4)
    available |= "available" not in rules
    awake = (rng.random((horizon, n)) < 0.7) | ("awake" not in rules)
    average = "average" in rules and feedback is not Fining
    memory = {"table": rng.random((horizon, *[n] * (seed % 2), n_arms))}
    game = parallel_env(
        "complete:3",
        n_arms,
        horizon,
        delay=0,
        losses={"table": memory["table"], "echo": Echo(n)}.get(kind, kind),
        shuffle=False,
        objective="average" if average else "own",
        awake=awake if "awake" in rules else None,
        liars=[2] * ("smear" in rules),
        lie="smear",
        feedback=feedback,
        collisions=collisions,
        available=available if "available" in rules else None,
    )
    game.reset(seed=seed)
    arms, probs, losses = np.full(n, -1), np.full((n, n_arms), 1 / n_arms), np.zeros((n, n_arms))
    expected, realized, totals, dealt = np.zeros(n), np.zeros(n), np.zeros((n, n_arms)), 0
    for t, up in enumerate(awake, 1):
        losses = slow_losses(kind, t, horizon, arms, probs, losses, memory) * np.ones((n, 1))
        dealt += losses
        weights = rng.random((n, n_arms)) * (rng.random((n, n_arms)) < 0.6)
        if named := t % 3 == 0:
            weights = np.eye(n_arms)[rng.integers(n_arms, size=n)]
        actions = weights.argmax(axis=1) if named else weights
        inboxes, rewards, *_ = game.step(dict(zip(game.agents, actions, strict=True)))
        arms = np.array([inbox["arm"][0] for inbox in inboxes.values()])
        probs, seen = np.array([inbox["probs"][0] for inbox in inboxes.values()]), np.zeros(n)
        judged = np.tile(losses.mean(axis=0), (n, 1)) if average else losses
        for v, (agent, inbox) in enumerate(inboxes.items()):
            assert game.observation_space(agent).contains(inbox)
            others = [arms[u] for u in range(n) if u != v and up[u] and collisions]
            hit = up[v] and arms[v] in others
            assert inbox["collided"] == [hit] if collisions == "sensed" else "collided" not in inbox
            if not up[v]:
                assert (arms[v], rewards[agent]) == (-1, 0)
                continue
            kept = weights[v] * available[v]
            kept = kept if kept.any() else available[v]
            assert probs[v] == pytest.approx(kept / kept.sum())
            assert kept[arms[v]] > 0
            rows = np.array(
                [
                    [1 if i in others else row[v, i] for i in range(n_arms)]
                    for row in (losses, judged)
                ]
            )
            if feedback is Fining:
                rows = (rows + probs[v] * (t % 2)) / 2
            assert rewards[agent] == pytest.approx(-rows[0, arms[v]])
            seen[v] = losses[v, arms[v]] if hit and collisions == "sensed" else rows[0, arms[v]]
            seen[v] **= 2 if feedback else 1
            expected[v] += probs[v] @ rows[1]
            realized[v] += rows[1, arms[v]]
            totals[v] += judged[v]
        for inbox in inboxes.values():
            for slot in np.flatnonzero(inbox["mask"]):
                told = arms[inbox["sender"][slot]], seen[inbox["sender"][slot]]
                if slot and inbox["sender"][slot] == 2 and "smear" in rules:
                    told = dealt[2].argmin(), 1
                assert (inbox["arm"][slot], inbox["loss"][slot]) == pytest.approx(told)
        allowed = np.where(available, totals, np.inf)
        best = allowed.min(axis=1)
        if collisions:
            assignments = itertools.permutations(range(n_arms), n)
            best = min(allowed[range(n), assignment].sum() for assignment in assignments) / n
        assert [*game.regret().values()] == pytest.approx(expected - best)
        assert [*game.regret(realized=True).values()] == pytest.approx(realized - best)


def rewards_of(game, actions, seed=0):
    game.reset(seed=seed)
    each = dict(zip(game.agents, actions, strict=True))
    return np.array([[*game.step(each)[1].values()] for _ in range(game.horizon)])


def test_pseudo_regret_counts_collisions_and_own_arms_on_the_means():
    options = {"horizon": 10, "losses": Bernoulli([0.1, 0.2, 0.4, 0.8]), "measure": "pseudo"}
    game = parallel_env("empty:3", collisions=True, feedback=Blurring, **options)
    rewards_of(game, [0, 0, 3])
    assert [*game.regret().values()] == pytest.approx(np.array([10, 10, 8]) - 7 / 3)
    game = parallel_env("empty:3", available=OWN_ARMS, **options)
    rewards_of(game, [1, 0, 3])
    assert [*game.regret().values()] == pytest.approx([2 - 1, 3 - 2, 8 - 2])


def test_the_comb_charges_every_other_place_and_leaves_the_known_regret():
    game = parallel_env("empty:1", losses="comb").game
    tables = [Draws(game, seed).next_block().losses[:, 0] for seed in range(200)]
    before = tables[0].cumsum(axis=0) - tables[0]
    for totals, row in zip(before, tables[0], strict=True):
        charged, ranked = np.sort(totals[row == 1]).tolist(), np.sort(totals).tolist()
        assert charged in (ranked[::2], ranked[1::2])
    regrets = [500 - table.sum(axis=0).min() for table in tables]
    assert abs(np.mean(regrets) - 27.4) < 4 * np.std(regrets) / np.sqrt(len(regrets))


@pytest.mark.parametrize("name", ["ambush", "comb"])
def test_shuffle_moves_the_arms(name):
    def first_rounds(shuffle):
        game = parallel_env("empty:10", horizon=4, losses=name, shuffle=shuffle)
        return {rewards_of(game, range(10), seed)[0].tobytes() for seed in range(12)}

    assert len(first_rounds(False)) <= 2 < len(first_rounds(True))


class Keeping(AdaptiveAdversary, Feedback):
    plays = None

    def reset(self, *arguments):
        self.n_arms = 4

    def respond(self, last):
        Keeping.plays.append((last, copy.deepcopy(last)))
        for array in last[1:]:
            with pytest.raises(ValueError, match="read-only|WRITEABLE"):
                array.flags.writeable = True
        self.row = np.full(4, last.round / 20)
        return self.row

    def suffered(self, play, losses):
        self.row = losses
        return losses

    def observed(self, play, loss):
        self.row[:] = loss[:] = 1
        return loss


def test_a_hook_may_keep_what_it_gets_and_cannot_change_the_game_through_it(monkeypatch):
    monkeypatch.setattr(Keeping, "plays", [])
    game = parallel_env("path:2", 4, 5, losses=Keeping, feedback=Keeping)
    assert rewards_of(game, [0, 3])[:, 0] == pytest.approx(-np.arange(5) / 20)
    assert [*game.regret().values()] == pytest.approx([0, 0])
    assert [play.round for play, _ in Keeping.plays] == [0, 1, 2, 3, 4]
    assert all(data_equivalence(tuple(kept), tuple(copied)) for kept, copied in Keeping.plays)
    first = Keeping.plays[0][0]
    assert (first.arms.tolist(), first.probs.mean(), first.losses.max()) == ([-1, -1], 0.25, 0)


class Faulty(AdaptiveAdversary, Feedback, Lie):
    """Fails once, in round 3. Its generator shows whether it was asked twice for a round."""

    def __init__(self, method=None, fault=None):
        self.method, self.fault = method, fault

    def reset(self, *arguments):
        self.rng = arguments[-1]

    def answer(self, method, now, sound):
        if (method, now) != (self.method, 3):
            return sound()
        self.method = None
        return self.fault(np.zeros({"respond": 4, "suffered": (3, 4)}.get(method, 3)))

    def respond(self, last):
        return self.answer("respond", last.round + 1, lambda: self.rng.random(4))

    def suffered(self, play, losses):
        return self.answer("suffered", play.round, lambda: losses / 2)

    def observed(self, play, loss):
        return self.answer("observed", play.round, lambda: loss / 2)

    def forge(self, message, receiver, losses):
        return self.answer("forge", message["sent_at"], lambda: {"loss": 1})


FAULTS = {
    "shape": lambda sound: sound[:-1],
    "nan": lambda sound: sound + np.nan,
    "above": lambda sound: sound + 1.001,
    "below": lambda sound: (sound - 1).astype(int).tolist(),
    "none": lambda sound: 0,
    "text": lambda sound: sound.astype(str),
    "masked": lambda sound: np.ma.masked_equal(sound, 0),
    "ragged": lambda sound: [[0], [0, 1]],
    "labelled": lambda sound: pd.DataFrame(sound).squeeze()[::-1],
    "raises": lambda sound: 1 // 0,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", ["respond", "suffered", "observed", "forge"])
def test_a_faulty_hook_is_named_with_its_round_and_the_step_changes_nothing(method, fault):
    def game_with(hook):
        hooks = {"losses": hook, "feedback": hook, "lie": hook}
        game = parallel_env("path:3", 4, 6, liars=[0], collisions="sensed", **hooks)
        game.reset(seed=1)
        return game

    faulty, sound = game_with(Faulty(method, FAULTS[fault])), game_with(Faulty())
    actions = dict.fromkeys(sound.agents, np.ones(4))
    for t in range(1, 7):
        if t == 3:
            with pytest.raises(ValueError, match="The action of agent_1"):
                faulty.step(actions | {"agent_1": 9})
            with pytest.raises((ValueError, ZeroDivisionError), match="round 3") as caught:
                faulty.step(actions)
            assert "The fault is in the game's Faulty" in caught.value.__notes__[0]
            where = caught.value.__notes__[0] if fault == "raises" else str(caught.value)
            assert ('test_hooks.py", line' if fault == "raises" else f"Faulty.{method}") in where
            assert faulty.regret() == sound.regret()
        assert data_equivalence(faulty.step(actions), sound.step(actions), exact=True)
    assert faulty.communication() == sound.communication()


class Misspelt(Feedback):
    def observe(self, play, loss):
        return loss


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"losses": "chaser", "measure": "pseudo"}, "is adaptive. Leave measure out"),
        ({"losses": "comb", "measure": "pseudo"}, "Leave measure out"),
        ({"losses": "ambush", "independent": True}, "Leave independent out"),
        ({"feedback": Taxing, "measure": "pseudo"}, "Taxing.suffered changes. Leave measure"),
        ({"feedback": Taxing, "independent": True, "objective": "average"}, "Leave objective"),
        ({"feedback": "noisy"}, "subclass of coop_mab_env.Feedback"),
        ({"feedback": Misspelt}, "Name it observed"),
        ({"feedback": type("Idle", (Feedback,), {"seen": lambda _: 0})}, "never seen"),
        ({"losses": "hooks.py:Mine"}, "import the class"),
        ({"losses": Echo}, "needs arguments"),
        ({"collisions": "yes"}, "true, false or 'sensed'"),
        ({"collisions": True, "n_arms": 2}, "Raise n_arms"),
        ({"collisions": True, "available": [[1, 0, 0], [1, 0, 0], [1, 1, 1]]}, "only 2 of the 3"),
        ({"available": OWN_ARMS.T}, "the graph has 3 agents"),
        ({"available": OWN_ARMS, "n_arms": 5}, "has 4 columns"),
        ({"available": [[0, 1], [2, 3], [1, 2]]}, "other values than true and false"),
        ({"available": [[0], [1, 2], [1]]}, "differ in length"),
        ({"available": OWN_ARMS * [[1], [0], [1]]}, "agent_1 no arm"),
        ({"available": pd.DataFrame(OWN_ARMS, [*"abc"])}, "rows of available are a, b, c"),
        ({"available": pd.DataFrame(OWN_ARMS, columns=["a2", "a1", "a3", "a4"])}, "columns of"),
    ],
)
def test_what_has_no_sound_meaning_is_refused_with_the_remedy(options, remedy):
    with pytest.raises(ValueError, match=remedy):
        parallel_env("path:3", **options)


def test_an_oblivious_adversary_is_told_that_it_cannot_respond():
    with pytest.warns(UserWarning, match="subclass coop_mab_env.AdaptiveAdversary"):
        parallel_env(losses=type("Keen", (Bernoulli,), {"respond": Echo.respond})())


def test_a_table_of_own_arms_is_matched_by_its_labels():
    graph, losses = nx.path_graph("xyz"), pd.DataFrame(np.zeros((5, 4)), columns=[*"abcd"])
    for rows in ([*"xyz"], ["agent_0", "agent_1", "agent_2"], range(3)):
        table = pd.DataFrame(OWN_ARMS, rows, [*"abcd"]).iloc[[2, 0, 1], [3, 1, 0, 2]]
        game = parallel_env(graph, losses=losses, available=table)
        assert np.array_equal([game.seat(a).available for a in game.possible_agents], OWN_ARMS)
    assert parallel_env().seat("agent_0").available.tolist() == [True] * 10


@pytest.mark.parametrize(
    "options", [{}, {"action_type": "distribution"}, {"message_size": 2}, {"available": None}]
)
def test_the_libraries_checkers_say_no_more_than_of_the_plain_game(options):
    def warned(options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            parallel_api_test(parallel_env(**options), 30)
            parallel_api_test(FeatureWrapper(parallel_env(**options)), 30)
            parallel_seed_test(lambda: parallel_env(**options))
            api_test(env(**options), 30)
            check_env(gymnasium.make(ENV_ID, **options).unwrapped, skip_render_check=True)
        return {str(warning.message) for warning in caught}

    assert warned(EVERY_CHANGE | options) <= warned({"graph": "path:3", "n_arms": 4} | options)


def test_every_info_has_its_own_mask():
    game = parallel_env(**EVERY_CHANGE)
    infos = [game.reset(seed=0)[1]]
    infos += [game.step(dict.fromkeys(game.agents, 0))[4] for _ in range(12)]
    for info in infos:
        masks = [own["action_mask"] for own in info.values()]
        assert np.array_equal(masks, OWN_ARMS)
        assert masks[0].dtype == np.int8
        masks[0][:] = 1
    assert "regret" in infos[-1]["agent_0"]
    seat = gymnasium.make(ENV_ID, seat=1, message_size=1, flat_actions=True, **EVERY_CHANGE)
    assert seat.unwrapped.action_masks().tolist() == [*OWN_ARMS[1], *[True] * 4]


@pytest.mark.parametrize("mode", gymnasium.vector.AutoresetMode)
@pytest.mark.parametrize("observation", ["inbox", "features"])
def test_games_in_lockstep_are_the_separate_games(mode, observation):
    options = {"seat": 2, "observation": observation, **EVERY_CHANGE}
    ours = gymnasium.make_vec(ENV_ID, 3, autoreset_mode=mode, **options)
    makers = [lambda: gymnasium.make(ENV_ID, **options)] * 3
    theirs = gymnasium.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5))
    for actions in np.random.default_rng(0).integers(
        4, size=(12 if mode.name == "DISABLED" else 30, 3)
    ):
        assert data_equivalence(ours.step(actions), theirs.step(actions))
    assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
    assert ours.in_lockstep
