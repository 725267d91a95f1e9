import dataclasses
import json
import re
import runpy
from itertools import islice
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch

from baselines import benchmark, jit, load_results, simulate, training_games, tune
from baselines.engine.jobs import SUITE_SEEDS, Job, game_of
from baselines.engine.scheduling import play_jobs
from baselines.executors import Inline
from baselines.experiments import workflows
from baselines.experiments.ranking import scores, suite3, suites
from baselines.experiments.ranking.track import read_data
from baselines.experiments.report import ranking
from baselines.experiments.search.adversaries import play_together
from baselines.experiments.store.results import read_folder
from baselines.policies.adaptive_ftrl import AdaptiveFTRL
from baselines.teams.team import Team
from coop_mab_env import parallel_env
from tests.helpers import shortened

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:With \\d+ runs")]
SMALL = {"suite": 3, "only": True, "runs": 4, "progress": False}
ROOT = Path(__file__).parents[4]
REAL_TRACK = suite3.frozen_track


def use_tracks(monkeypatch, horizon=40, attacks_on=("uniform",)):
    def track(name):
        real = REAL_TRACK(name)
        found = [case for case in real.found if case["against"] in attacks_on]
        return shortened(real, horizon, found=found)

    monkeypatch.setattr(suite3, "frozen_track", track)


@pytest.fixture
def _short(monkeypatch):
    use_tracks(monkeypatch)


@pytest.fixture
def _no_report(monkeypatch):
    monkeypatch.setattr(workflows, "write_report", print)


@pytest.mark.parametrize("name", suite3.DESIGNS)
def test_every_network_holds_an_attack_on_every_entry_and_its_par_is_real(name):
    track = suite3.frozen_track(name)
    entries = {entry.label: entry for entry in track.entries}
    attacked = sorted((case["network"], case["against"]) for case in track.found)
    assert attacked == sorted((network, label) for network in track.networks for label in entries)
    losses = {(s.network, s.adversary): s.losses for s in track.scenarios()}
    assert len(losses) + len(track.networks) <= 10**6 // track.max_runs
    for network, par in read_data(suite3.DATA_FILE)[name]["par"].items():
        entry = entries[par["held_by"]]
        env = parallel_env(**track.options(network, losses[network, par["scenario"]], entry))
        result = simulate(entry.policy, env, runs=40, seed=1234, **entry.params)
        margin = result.interval[1] - result.mean_regret
        assert result.mean_regret == pytest.approx(track.par[network], abs=2 * margin + 0.1)


def _crossed(runs, by):
    """Each half measures what the other chose."""
    values = []
    for chooses in (runs.run < 2, runs.run >= 2):
        choosing = runs[chooses].groupby(by).score
        worst = (choosing.mean() - 2 * choosing.sem()).idxmax()  # two runs lie alike to each side
        values.append(runs[~chooses].groupby(by).score.mean()[worst])
    return np.mean(values)


@pytest.mark.usefixtures("_short")
@pytest.mark.parametrize("track", ["core", "liars"])
def test_the_board_follows_from_the_stored_runs_and_par(track, tmp_path):
    board = benchmark(["exp3", "cftrl-tuned"], track=track, out=tmp_path, **SMALL).set_index(
        "policy"
    )
    runs = load_results(tmp_path)
    assert runs.seed.min() >= SUITE_SEEDS
    par = runs.graph.map(
        {n: p["regret"] for n, p in read_data(suite3.DATA_FILE)[track]["par"].items()}
    )
    runs = runs.assign(score=runs.regret / par, par=par, scenario=runs.graph + " " + runs.losses)
    agents = pd.DataFrame(
        {"policy": r.policy, "run": r.run, "scenario": r.scenario, "agent": v, "score": own / r.par}
        for r in runs.itertuples()
        for v, own in enumerate(r.agent_regret)
        if v not in getattr(r, "lying", ())
    )
    by_network = pd.read_csv(tmp_path / "networks.csv").set_index(["policy", "network"])
    for policy, own in runs.groupby("policy"):
        row, worst = board.loc[policy], _crossed(own, "scenario")
        worst_agent = _crossed(agents[agents.policy == policy], ["scenario", "agent"])
        typical = own.groupby("scenario").score.mean().clip(lower=0).mean()
        found = row.worst_score, row.worst_agent_score, row.typical_score
        assert found == pytest.approx((worst, max(worst, worst_agent), typical))
        for network, here in own.groupby("graph"):
            assert by_network.worst_score[policy, network] == pytest.approx(
                _crossed(here, "scenario")
            )
    alone = benchmark("exp3", track=track, **SMALL).set_index("policy")
    assert alone.drop(columns="rank").equals(board.drop(columns="rank").loc[["exp3"]])
    with pytest.raises(ValueError, match=f"holds a board of suite 3's {track} track"):
        benchmark("exp3", track="rough", out=tmp_path, **SMALL)
    page = (tmp_path / "report.html").read_text()
    assert re.search(r"</h1>\s*(<div[^>]*>\s*)?<table", page)
    assert "lower bound" not in page
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 3


@jit(verify=False)
class Wasteful:
    """adaptive-ftrl, but on some networks it throws 15% of its rounds away."""

    def __init__(self, seat, delays):
        self.frugal = AdaptiveFTRL(seat)
        self.waste = 0.15 * (max(seat.delays) in delays)

    def act(self, observation):
        probs = self.frugal.act(observation)
        return (1 - self.waste) * probs + self.waste / len(probs)


@pytest.mark.usefixtures("_no_report")
def test_waste_on_slow_links_or_on_any_one_network_shows(monkeypatch):
    use_tracks(monkeypatch, 1000, ("uniform", "adaptive-ftrl"))
    delays = [options["delay"] for options in suite3.DESIGNS["core"].networks.values()]
    wasted_on = [(), tuple(d for d in delays if d >= 10), *((d,) for d in delays)]
    entries = [{"name": Wasteful, "label": f"on {each}", "delays": each} for each in wasted_on]
    worst = benchmark(entries, **SMALL).set_index("policy").worst_score
    frugal = worst.pop("on ()")
    assert frugal == pytest.approx(1, abs=0.35)
    assert (worst > 1.2 * frugal).all()


@pytest.mark.usefixtures("_short", "_no_report")
def test_a_module_of_fixed_size_is_ranked_and_stressed(tmp_path):
    torch.manual_seed(0)
    entry = {"name": torch.nn.Linear(41, 10), "label": "against me"}
    assert benchmark(entry, out=tmp_path / "plain", **SMALL)["rank"].tolist() == [1]
    assert "no attack on 'against me'" in ranking.cautions(read_folder(tmp_path / "plain"))[0]
    benchmark(entry, stress=True, out=tmp_path / "plain", **SMALL)
    fresh = load_results(tmp_path / "plain").query("losses == 'fresh against against me'")
    assert set(fresh.graph) == set(suite3.DESIGNS["core"].networks)
    assert ranking.cautions(read_folder(tmp_path / "plain")) == []


class Greedy:
    batched = True

    def __init__(self, seats):
        self.totals = np.zeros((len(seats), seats[0].n_arms))

    def act(self, seen):
        self.totals[np.arange(len(self.totals)), seen["arm"][:, 1]] += seen["loss"][:, 1]
        return np.exp(self.totals.min(axis=1, keepdims=True) - self.totals)


def test_candidates_in_lockstep_play_as_they_do_apart():
    games = [game_of(parallel_env(horizon=30, losses=n)) for n in ("phases", "blocks", "bernoulli")]
    jobs = [Job(Team.of(Greedy, {}, 6), *game, range(5, 8)) for game in games]
    for together, apart in zip(
        play_together(jobs, Inline()), play_jobs(jobs, Inline()), strict=True
    ):
        assert together.regret == pytest.approx(apart.regret)


class Terse:
    channel = {"message_size": 3, "share": ()}  # noqa: RUF012

    def __init__(self, seat):
        self.message = np.zeros(seat.message_size)

    def act(self, observation):
        return {"play": 0, "message": self.message, "send": observation["round"][0] < 10}


@pytest.mark.usefixtures("_short")
def test_an_entry_pays_for_the_fields_and_messages_that_it_sends():
    entries = [Terse, "consensus-ucb", "fedexp3-tuned", "exp3"]
    bits = benchmark(entries, track="messages", **SMALL).set_index("policy").bits
    links, header = np.array([12, 20, 14]), 3 + 6  # cycle:6, complete:5 and star:8, with T = 40
    assert bits["Terse"] == pytest.approx(10 * links.mean() * (header + 3 * 64))
    assert bits["fedexp3-tuned"] == pytest.approx(40 * links.mean() * (header + 10 * 64))
    assert bits["consensus-ucb"] == pytest.approx(40 * links.mean() * (header + 4 + 21 * 64))
    assert bits["exp3"] == 0


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"message_size": 21}, "message_size of"),
        ({"share": ("probs",)}, "offers only"),
        (3, "Write"),
    ],
)
def test_a_channel_can_only_narrow(channel, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(type("Wide", (Terse,), {"channel": channel}), track="messages", **SMALL)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"suite": 2, "track": "core"}, "Only suite 3"),
        ({"suite": 3, "track": "cores"}, "Choose from core, many-arms"),
        ({"suite": 3, "track": "rough", "policies": "cftrl"}, "cannot enter this track"),
        (
            {"suite": 3, "policies": {"name": "exp3", "label": "exp3-tuned", "learning_rate": 2}},
            "another label",
        ),
        ({"suite": 3, "track": "many-arms", "policies": torch.nn.Linear(41, 10)}, "100 arms"),
    ],
)
def test_what_a_track_cannot_take_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(**options, only="policies" in options)


@jit
class Unfaithful:
    def __init__(self, seat):
        self.n_arms = seat.n_arms

    def act(self, observation):
        return 1 + (10 ** -int(observation["round"][0] + 1) == 0)


@pytest.mark.usefixtures("_short", "_no_report")
def test_no_run_of_a_class_that_fails_its_proof_is_stored(tmp_path):
    with pytest.raises(RuntimeError, match="Unfaithful"):
        benchmark([Unfaithful, "uniform"], out=tmp_path, **SMALL)
    assert set(load_results(tmp_path).policy) == {"uniform"}


@pytest.mark.usefixtures("_short", "_no_report")
def test_a_board_names_entries_that_it_cannot_separate(tmp_path, monkeypatch):
    board = {**SMALL, "runs": 10, "out": tmp_path}
    monkeypatch.setattr(scores, "shared_ranks", lambda estimates: [1] * len(estimates))
    with pytest.warns(UserWarning, match="cannot separate 'adaptive-ftrl' .* from 'uniform'"):
        benchmark(["uniform", "adaptive-ftrl"], **board)


@pytest.mark.parametrize("runs", [10, 30])
def test_the_crossed_interval_covers_as_often_as_it_says(runs):
    rng, means, spreads = np.random.default_rng(runs), [1, 0.95, 0.9, 0.6, -0.5], [3, 2, 4, 5, 3]
    samples = rng.normal(means, np.divide(spreads, 10), (250, runs, 5))
    found = [scores.crossed_worst_score(sample, "abcde")[1] for sample in samples]
    errors, margins = np.transpose([(abs(worst.value - 1), worst.margin) for worst in found])
    assert np.mean(errors <= margins) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(samples))
    assert np.mean(errors <= margins / 3) < 0.9  # or any wide interval would pass


def test_a_rare_failure_is_chosen_and_mere_noise_is_not():
    steady, noisy = np.ones(20), np.tile([-1.5, 4], 10)
    rare = np.where(np.arange(20) % 5, 0.5, 12)
    assert scores.crossed_worst_score(np.transpose([steady, noisy]), "ab")[1].value == 1
    assert scores.crossed_worst_score(np.transpose([steady, rare]), "ab")[1].value == rare.mean()


@pytest.mark.usefixtures("_short")
def test_tune_minimises_the_score_over_par():
    tuned = tune("exp3", "core", {"learning_rate": [1e-6, 0.3]}, budget=2, progress=False)
    track = suite3.frozen_track("core")
    assert tuned.params == {"learning_rate": 0.3}
    assert tuned.score == tuned.regret / track.par[track.scenarios()[tuned.worst_env].network]
    assert tuned.result.seeds.max() < SUITE_SEEDS


@pytest.mark.parametrize("name", suite3.DESIGNS)
def test_training_games_are_of_their_track_and_on_no_board(name):
    board = [parallel_env(**options) for options in suite3.DESIGNS[name].networks.values()]
    games = list(islice(training_games(name, seed=5), 40))
    again = islice(training_games(name, seed=5), 40)
    for env, twin in zip(games, again, strict=True):
        assert env.n_arms >= 40 if name == "many-arms" else env.n_arms == 10
        assert env.game.message_size == board[0].game.message_size
        assert bool(env.game.liars) == (name == "liars")
        assert not any(
            nx.is_isomorphic(nx.Graph(list(env.edges)), nx.Graph(list(b.edges))) for b in board
        )
        assert (simulate("exp3", env, 1).regret == simulate("exp3", twin, 1).regret).all()
    assert len({(len(env.nodes), type(env.game.adversary)) for env in games}) > 6


def test_training_games_hold_what_is_fixed():
    for env in islice(training_games("liars", graph="cycle:6", horizon=50), 10):
        assert (len(env.nodes), env.horizon, type(env.game.adversary).__name__) == (
            6,
            50,
            "Segments",
        )
    ring = {"graph": nx.cycle_graph(4, nx.DiGraph), "directed": True}
    for fixed in (ring, {"directed": False}):
        games = islice(training_games("rough", **fixed), 20)
        assert {env.game.network.links.directed for env in games} == {fixed["directed"]}
    with pytest.raises(ValueError, match="horizon"):
        training_games(horizon=0)


def test_the_script_makes_a_track_that_can_be_played(monkeypatch):
    script = runpy.run_path(str(ROOT / "scripts" / "make_suite3.py"))
    assert script["as_text"](read_data(suite3.DATA_FILE)) == script["FILE"].read_text()
    script["made"].__globals__.update(PAR_RUNS=4, HEATS=((2, 1, 1),), DEFAULT_BUDGET=1)
    core = suite3.DESIGNS["core"]
    pair = {"path:2": core.networks["path:2"]}
    design = shortened(dataclasses.replace(core, networks=pair, policies=["exp3", "uniform"]), 200)
    data = script["made"](design)
    assert data["par"]["path:2"]["held_by"].startswith("exp3")
    monkeypatch.setattr(suite3, "frozen_track", lambda name: design.with_data(data))
    assert benchmark(**SMALL | {"only": False}).policy.tolist()[2] == "uniform"


@pytest.mark.parametrize("suite", [1, 2])
def test_the_older_suites_point_to_the_newest(suite, capsys):
    benchmark("uniform", suite=suite, only=True, quick=True, runs=2)
    assert capsys.readouterr().err.count(suites.USE_SUITE_4) == 1


def test_a_stored_board_is_scored_again_by_its_own_par():
    folder = ROOT / "tests" / "data" / "results-v3-board"
    then, now = pd.read_csv(folder / "leaderboard.csv"), suites.leaderboard(read_folder(folder))
    assert now.policy.tolist() == then.policy.tolist()
    assert now.filter(like="score").to_numpy() == pytest.approx(then.filter(like="score").values)


@pytest.mark.usefixtures("_short")
def test_an_entry_that_was_not_attacked_is_told_so(capsys):
    benchmark({"name": "exp3", "learning_rate": 0.5}, **SMALL | {"progress": True})
    assert "holds no attack on" in capsys.readouterr().err
