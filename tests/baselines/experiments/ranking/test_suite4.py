import dataclasses
import json
import runpy
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines import benchmark, jit, load_results, simulate, stress, tune
from baselines.experiments import workflows
from baselines.experiments.ranking import suite3, suite4, suites
from baselines.experiments.ranking.track import read_data
from baselines.experiments.report import ranking
from baselines.experiments.store.results import read_folder
from baselines.experiments.sweeps import runner
from coop_mab_env import Hunter, Segments, parallel_env
from tests.helpers import shortened

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:With \\d+ runs")]
SMALL = {"suite": 4, "only": True, "runs": 4, "progress": False}
ROOT = Path(__file__).parents[4]
REAL_TRACK = suite4.frozen_track


@pytest.fixture
def _short(monkeypatch):
    def track(name):
        real = REAL_TRACK(name)
        networks = {n: real.networks[n] for n in list(real.networks)[-2:]}
        found = [case for case in real.found if case["against"] == "coop-tsallis"]
        return shortened(
            dataclasses.replace(real, networks=networks),
            200,
            found=found,
            par=dict.fromkeys(networks, 10),
        )

    monkeypatch.setattr(suite4, "frozen_track", track)


@pytest.fixture
def _no_report(monkeypatch):
    monkeypatch.setattr(workflows, "write_report", lambda stored: None)


@jit
class Discounting:
    """Greedy on discounted averages. It never stops exploring, so its regret is linear."""

    def __init__(self, seat, discount=0.96):
        self.discount, self.sums, self.counts = discount, np.zeros(10), np.zeros(10)

    def act(self, observation):
        self.sums *= self.discount
        self.counts *= self.discount
        for slot in range(len(observation["mask"])):
            if observation["mask"][slot]:
                self.sums[observation["arm"][slot]] += observation["loss"][slot]
                self.counts[observation["arm"][slot]] += 1
        return np.argmin((self.sums + 0.09) / (self.counts + 0.3))


@pytest.mark.parametrize("name", suite4.DESIGNS)
def test_every_entry_is_attacked_and_par_is_real(name):
    track = suite4.frozen_track(name)
    entries = {entry.label: entry for entry in track.entries}
    for network, options in track.networks.items():
        attacked = {case["against"] for case in track.found if case["network"] == network}
        assert attacked >= (entries.keys() if options["horizon"] == 1000 else {"coop-tsallis"})
    losses = {(s.network, s.adversary): s.losses for s in track.scenarios()}
    assert len(losses) == len(track.scenarios()) <= 10**6 // track.max_runs - len(track.networks)
    for network, par in read_data(suite4.DATA_FILE)[name]["par"].items():
        entry = entries[par["held_by"]]
        env = parallel_env(**track.options(network, losses[network, par["scenario"]]))
        assert env.game.is_adaptive == (name == "adaptive")
        result = simulate(entry.policy, env, runs=20, seed=1234, **entry.params)
        margin = result.interval[1] - result.mean_regret
        assert result.mean_regret == pytest.approx(track.par[network], abs=2 * margin + 0.1)


def test_a_policy_that_is_fitted_to_short_games_is_exposed_without_stress(tmp_path):
    frozen = {"name": "coop-tsallis", "label": "frozen", "learning_rate": 0.145, "gamma": 0.003}
    board = benchmark([Discounting, frozen], **SMALL | {"runs": 2}, out=tmp_path)
    scores = pd.read_csv(tmp_path / "networks.csv").groupby("policy").worst_score
    assert (board.worst_score > 1.8).all()
    assert board.worst_scenario.str.startswith("long-").all()
    assert (scores.min() < 1.8).all()


def test_a_tuned_entry_plays_the_rate_of_each_horizon():
    track = suite4.frozen_track("core")
    (entry,) = (entry for entry in track.entries if entry.label == "cftrl-tuned")
    rates = {
        cell.job.game.horizon: cell.job.team.groups[0].params["learning_rate"]
        for cell in track.plan({}, [entry], 2, 0).cells
    }
    assert rates[1000] == suite3.frozen_track("core").tuned["cftrl"]["learning_rate"]
    assert rates[20_000] == pytest.approx(rates[1000] / 20**0.5, rel=0.5)


@pytest.mark.usefixtures("_no_report")
def test_the_other_tracks_are_suite_3s(monkeypatch):
    real = suite3.frozen_track
    monkeypatch.setattr(suite3, "frozen_track", lambda name: shortened(real(name), 30))
    old, new = (benchmark("exp3", track="rough", **SMALL | {"suite": n}) for n in (3, 4))
    assert new.equals(old.assign(stressed=True))


@pytest.mark.usefixtures("_short")
@pytest.mark.parametrize("track", ["core", "adaptive"])
def test_an_entry_is_provisional_until_it_is_attacked(track, tmp_path):
    def marks():
        return {row["Policy"] for row in ranking.shown_rows(read_folder(tmp_path))}

    board = benchmark([Discounting, "coop-tsallis"], track=track, out=tmp_path, **SMALL)
    assert dict(zip(board.policy, board.stressed, strict=True)) == {
        "Discounting": False,
        "coop-tsallis": True,
    }
    assert marks() == {"Discounting [provisional]", "coop-tsallis"}
    board = benchmark(
        [Discounting, "coop-tsallis"], track=track, out=tmp_path, stress=True, **SMALL
    )
    assert board.stressed.all()
    assert marks() == {"Discounting", "coop-tsallis"}
    fresh = read_folder(tmp_path).select("Discounting", losses="fresh against Discounting")
    assert ["hunter" in entry.game["adversary"] for entry in fresh] == [track == "adaptive"] * 2


@pytest.mark.usefixtures("_short")
def test_percentiles_follow_from_the_stored_runs(tmp_path):
    (row,) = benchmark("adaptive-ftrl", track="adaptive", out=tmp_path, **SMALL).itertuples()
    runs = load_results(tmp_path)
    regrets = runs.groupby(runs.graph + " " + runs.losses).regret
    table = pd.read_csv(tmp_path / "percentiles.csv").set_index("scenario").sort_index()
    assert table.regret_p90.tolist() == pytest.approx(regrets.quantile(0.9).tolist())
    assert table.runs.tolist() == regrets.size().tolist()
    assert row.p90_score == pytest.approx(table.regret_p90.max() / 10)
    assert [row.regret, row.regret_p90] == pytest.approx(
        table.loc[row.worst_scenario, ["regret", "regret_p90"]].tolist()
    )


@pytest.mark.usefixtures("_short", "_no_report")
def test_further_runs_are_the_same_however_the_folder_came_about(tmp_path, monkeypatch):
    def board(folder, entries=(Discounting, "coop-tsallis"), **options):
        found = benchmark(list(entries), out=tmp_path / folder, **SMALL | options)
        return found.set_index("policy").drop(columns="rank"), (
            tmp_path / folder / "results.csv"
        ).read_text()

    whole, table = board("whole")
    counts = load_results(tmp_path / "whole").groupby(["policy", "graph", "losses"]).size()
    assert counts.min() == 4 < counts.max()
    assert json.loads((tmp_path / "whole" / "manifest.json").read_text())["format_version"] == 4
    assert board("whole")[1] == table
    assert board("alone", ["coop-tsallis"])[0].equals(whole.loc[["coop-tsallis"]])
    board("grown", runs=2)
    assert board("grown")[1] == table
    with pytest.raises(ValueError, match="already holds 4 runs"):
        board("grown", runs=3)

    write_part = runner.parts.write_part

    def interrupted(folder, key, runs, played):
        if runs.start >= 8:
            raise KeyboardInterrupt
        write_part(folder, key, runs, played)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(runner.parts, "write_part", interrupted)
        board("killed")
    assert read_folder(tmp_path / "killed").n_missing
    assert board("killed")[1] == table

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(runner, "_play", lambda *_: interrupted("", "", range(8, 9), []))
        board("killed")
    assert suites.leaderboard(read_folder(tmp_path / "killed")).empty


def test_a_stored_board_of_format_4_is_scored_as_it_was(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "results-v4-board", tmp_path / "board")
    then, now = pd.read_csv(folder / "leaderboard.csv"), suites.leaderboard(read_folder(folder))
    assert now.filter(like="score").to_numpy() == pytest.approx(then.filter(like="score").values)
    assert len(load_results(folder)) == 3 * 20  # it asked for 4 runs, and the rest are further runs


def test_only_a_call_that_names_no_suite_is_warned():
    options = {"only": True, "quick": True, "runs": 2, "progress": False}
    with pytest.warns(UserWarning, match="suite=4") as caught:
        unnamed = benchmark("uniform", **options)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert benchmark("uniform", suite=1, **options).equals(unnamed)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"suite": 3, "track": "adaptive"}, "Only suite 4"),
        ({"suite": 4, "track": "adapt"}, "core, adaptive, many"),
    ],
)
def test_an_unknown_track_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(**options)


@pytest.mark.usefixtures("_short")
def test_tune_takes_a_track_of_suite_4():
    tuned = tune("exp3", "4:adaptive", {"learning_rate": [1e-6, 0.1]}, budget=2, progress=False)
    assert (tuned.params, tuned.score) == ({"learning_rate": 0.1}, tuned.regret / 10)


def test_an_adaptive_search_is_no_weaker_than_the_ambush_and_its_file_replays(tmp_path):
    game = {"graph": "path:2", "horizon": 400}
    case = stress("cftrl", parallel_env(**game), adaptive=True, budget=30, progress=False)
    ambush = simulate("cftrl", parallel_env(**game, losses="ambush"), 40)
    assert case.interval[1] > ambush.mean_regret
    assert case.regret_p90 == np.percentile(case.result.regret.mean(axis=1), 90)
    case.save(tmp_path / "worst.json")
    env = parallel_env(**game, losses=tmp_path / "worst.json")
    assert env.game.adversary.arguments == case.adversary.arguments


class Moody:
    def __init__(self, seat, adaptive=False):
        self.play = 0 if adaptive else None

    def act(self, observation):
        return self.play


def test_the_family_follows_the_game_and_a_policys_own_parameter_still_reaches_it():
    def found(policy, losses, **options):
        env = parallel_env("path:2", horizon=8, losses=losses)
        return type(stress(policy, env, budget=1, progress=False, **options).adversary)

    assert found("exp3", "chaser") is Hunter
    assert found("exp3", "chaser", adaptive=False) is found("exp3", "bernoulli") is Segments
    with pytest.warns(UserWarning, match="passed to the policy"):
        assert found(Moody, "bernoulli", adaptive=True) is Segments


def test_the_script_makes_tracks_that_can_be_played(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = runpy.run_path(str(ROOT / "scripts" / "make_suite4.py"))
    assert script["as_text"](read_data(suite4.DATA_FILE)) == script["FILE"].read_text()
    small = {"ADAPTIVE_HEATS": ((2, 1, 1),), "PRUNING_RUNS": 2, "ADAPTIVE_PAR_RUNS": 2}
    script["made_adaptive"].__globals__.update(small)
    real = suite4.DESIGNS["adaptive"]
    networks = {
        n: real.networks[n] | {"horizon": T} for n, T in (("pair", 50), ("long-pair", 1001))
    }
    design = dataclasses.replace(
        real, networks=networks, policies=["coop-tsallis", "uniform"], budget=2
    )
    track = design.with_data(script["made_adaptive"](design))
    monkeypatch.setattr(suite4, "frozen_track", lambda name: track)
    assert benchmark(**SMALL | {"only": False}).policy.tolist() == ["coop-tsallis", "uniform"]
