import json
import subprocess

import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

from baselines import simulate
from baselines.cli import app
from baselines.policies.catalog import PAPER_POLICIES, POLICIES
from coop_mab_env import parallel_env
from coop_mab_env.losses.synthetic import ADVERSARIES
from tests.helpers import COMMAND, run_python

MINE = """
class Chatty:
    def __init__(self, seat): print("hello")
    def act(self, observation): return 0

class Silent(Chatty):
    def act(self, observation): return {"play": 0, "send": False}

class Fragile(Chatty):
    def __init__(self, seat, eta=0.1, cap=0.0): assert eta < 0.1

class Wrong(Chatty):
    def act(self, observation): return 99
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


def coop_mab(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.mark.slow
def test_run_prints_what_simulate_gives_and_saves_a_plot():
    table = coop_mab("run").stdout
    for name in [*PAPER_POLICIES, "exp3"]:
        assert f"{simulate(name, parallel_env()).mean_regret:.1f} ±" in table
    assert Image.open("results/run-1/figures/regret.png").width > 800


@pytest.mark.slow
def test_json_is_all_that_reaches_standard_output():
    line = "run --policy mine.py:Chatty --policy mine:Chatty --policy dftrl --learning-rate 0.3"
    command = [*COMMAND, *line.split(), "--horizon", "20", "--runs", "1", "--json", "--jobs", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    policies = json.loads(done.stdout)["policies"]
    wanted = simulate("dftrl", parallel_env(horizon=20), runs=1, learning_rate=0.3)
    assert policies["dftrl"]["mean_regret"] == wanted.mean_regret
    assert policies["dftrl"]["interval"] == [None, None]
    assert policies["mine.py:Chatty"] == policies["mine:Chatty"]


@pytest.mark.slow
def test_a_users_network_and_rewards_reach_the_game(tmp_path):
    (tmp_path / "g.csv").write_text("from,to,km\nOslo,Bergen,310\nBergen,Tromsø,0\n", "utf-8")
    (tmp_path / "r.csv").write_text("a;b\n" + "5;1\n4,5;2\n" * 10)
    coop_mab(
        "run --graph g.csv --delay km --delay-unit 100 --drop-probability 0.1 --losses r.csv "
        "--rewards --rescale 1,5 --policy uniform --out out"
    )
    agents = pd.read_csv("out/agents.csv")
    assert agents.node.tolist() == ["Oslo", "Bergen", "Tromsø"]
    assert agents.regret.tolist() == pytest.approx([10 * (1 + 0.625) / 2] * 3)
    (tmp_path / "out" / "report.html").unlink()
    coop_mab("report out")
    assert "longest delay 4" in coop_mab("run --graph g.csv --delay km --delay-unit 100").stdout
    assert "rewards turned into losses" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_list_names_everything():
    listing = coop_mab("list").stdout
    assert all(name in listing for name in [*POLICIES, *ADVERSARIES, "karate", "erdos-renyi"])
    assert "Args:" not in listing
    assert max(map(len, listing.splitlines())) <= 110


def test_show_draws_the_partition_and_an_episode_and_keeps_an_older_picture(tmp_path):
    (tmp_path / "network.png").write_bytes(b"older")
    coop_mab("show --graph star:5 --gif game.gif --frames 3")
    assert Image.open("game.gif").n_frames >= 3
    assert Image.open("network.png").format == "PNG"
    assert (tmp_path / "network.old1.png").read_bytes() == b"older"


@pytest.mark.slow
def test_benchmark_ranks_the_policies_named():
    line = "benchmark --quick --only --policy uniform --policy cftrl --runs 2 --json"
    policies = json.loads(coop_mab(line).stdout)["policies"]
    assert {name: row["rank"] for name, row in policies.items()} == {"cftrl": 1, "uniform": 2}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --policy cftlr", "Did you mean 'cftrl'"),
        ("run --graph karat", "Did you mean 'karate'"),
        ("run --losses phase", "Did you mean 'phases'"),
        ("run --losses none.csv", "none.csv"),
        ("run --arms 1", "at least 2"),
        ("run --delay 1.5", "whole number"),
        ("run --delay -1", "at least 0"),
        ("run --graph complete:1000000", "limit"),
        ("run --arms 100000 --delay 9999 --horizon 99999", "limit"),
        ("run --policy mine.py:Chaty", "Did you mean 'Chatty'"),
        ("run --policy none.zip", "none.zip"),
        ("run --policy uniform --learning-rate 1", "no learning rate"),
        ("run --out mine.py", "is a file"),
        ("run --rewards", "loss file"),
        ("sweep", "Missing argument"),
        ("sweep none.toml", "none.toml"),
        ("reproduce arm", "Did you mean 'arms'"),
        ("report .", "not a results folder"),
        ("show --out a.gif", "--gif"),
        ("train --out model", ".zip"),
        ("train --recipe robus", "Did you mean 'robust'"),
        ("run --format adjlist", "graph file"),
        ("run --policy fedexp3", "message_size=10"),
        ("run --share arm,los", "Did you mean 'loss'"),
        ("stress --policy exp3 --budget 0", "budget"),
        ("tune --policy exp3 --space learning_rate=1:0.1", "low < high"),
        ("benchmark --suite 5", "suite"),
        ("benchmark --track liars", "--suite 4"),
        ("tune --policy exp3 --suite 3 --horizon 50", "Leave --horizon out"),
        ("tune --policy exp3 --suite 2", "Only suite 3"),
        ("reproduce no-centers --runs 0", "runs"),
        ("benchmark --stress", "--suite 4"),
        ("run --policy adaptive-ftrl-ix", "exploration=0.2"),
        ("stress --policy exp3 --adaptive --independent", "Leave --independent"),
    ],
)
def test_a_mistake_gets_a_remedy_and_no_traceback(line, message, tmp_path):
    assert message in coop_mab(line, code=2).stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_failing_policy_sets_the_exit_code_and_the_others_are_shown():
    result = coop_mab("run --policy mine.py:Wrong --policy exp3 --horizon 9 --jobs 1", code=1)
    assert "The action of agent_0 is 99" in result.stderr
    assert "exp3" in result.stdout


def test_help_loads_nothing_heavy():
    code = """
import sys
from baselines.cli import app
app(["run", "--help"], standalone_mode=False)
print("loaded:", *{"numba", "torch", "pandas", "matplotlib", "numpy"} & sys.modules.keys())
"""
    assert run_python(code).splitlines()[-1] == "loaded:"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("stable_baselines3", "train", "rl"),
        ("distributed", "reproduce delay --scheduler none", "cluster"),
        ("topohub", "run --graph topozoo:Abilene", "topozoo"),
    ],
)
def test_a_missing_extra_says_what_to_install(module, line, extra):
    code = f"import sys; sys.modules[{module!r}] = None; from baselines.cli import main; main()"
    done = subprocess.run([COMMAND[0], "-c", code, *line.split()], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"[{extra}]" in done.stderr


POOLING = """
import numpy as np
class Pooling:
    def __init__(self, seat): Pooling.pool = np.zeros(seat.n_arms)
    def act(self, observation):
        Pooling.pool[observation["arm"][0]] += observation["loss"][0]
        return np.exp(Pooling.pool.min() - Pooling.pool)
"""


@pytest.mark.slow
def test_a_policy_that_pools_its_memory_fails_the_check_and_is_marked(tmp_path):
    (tmp_path / "pool.py").write_text(POOLING)
    coop_mab("check mine.py:Chatty")
    failed = CliRunner().invoke(app, ["check", "pool.py:Pooling"])
    assert failed.exit_code
    assert "Pooling.pool" in failed.stderr
    board = coop_mab("benchmark --quick --only --runs 1 --policy pool.py:Pooling --policy exp3")
    assert "pool.py:Pooling [fails check]" in board.stdout
    assert "exp3 [" not in board.stdout
    assert "Pooling.pool" in board.stderr


@pytest.mark.slow
def test_the_wider_game_reaches_the_results_and_their_pictures():
    line = "run --policy exp3 --policy mine.py:Silent --delay 0 --message-size 10 --share none"
    coop_mab(f"{line} --independent --measure pseudo --horizon 30 --runs 2 --out out")
    env = parallel_env(
        horizon=30, delay=0, message_size=10, share=(), independent=True, measure="pseudo"
    )
    for name, runs in pd.read_csv("out/results.csv").groupby("policy"):
        wanted = simulate(name, env, 2)
        assert runs.regret.mean() == pytest.approx(wanted.mean_regret)
        assert (runs.messages.mean(), runs.bits.mean()) == (wanted.messages, wanted.bits)
    assert Image.open("out/figures/regret-against-bits.png").width > 800


@pytest.mark.slow
def test_a_graph_files_options_reach_its_reader(tmp_path):
    (tmp_path / "g.txt").write_text("0 1 2\n1 0 3\n2 3 0\n")
    line = "run --graph g.txt --policy uniform --horizon 2"
    assert "--format" in coop_mab(line, code=2).stderr
    coop_mab(f"{line} --format adjacency --out three")
    coop_mab(f"{line} --link-columns 1,2 --out four")
    assert [len(pd.read_csv(f"{out}/agents.csv")) for out in ("three", "four")] == [3, 4]


@pytest.mark.slow
def test_a_worst_case_is_saved_drawn_and_replayed():
    game = "--policy coop-ucb --horizon 200 --json"
    found = json.loads(coop_mab(f"stress {game} --budget 40 --out worst.json").stdout)
    again = json.loads(coop_mab(f"run {game} --losses worst.json --runs 40").stdout)
    low, high = again["policies"]["coop-ucb"]["interval"]
    assert max(low, found["interval"][0]) < min(high, found["interval"][1])
    assert Image.open("worst.png").width > 800


def test_tune_prints_a_choice_from_its_space():
    line = "tune --policy exp3 --horizon 200 --losses bernoulli --space learning_rate=1e-4,0.1"
    assert "learning_rate = 0.1" in coop_mab(line).stdout


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
def test_json_holds_no_infinity(tmp_path):
    line = "tune --policy mine.py:Fragile --space eta=0.001:1 --horizon 5 --losses blocks"
    trials = strict(coop_mab(f"{line} --budget 10 --jobs 1 --json").stdout)["trials"]
    assert {trial["score"] is None for trial in trials} == {True, False}
    entry = '{name = "mine.py:Fragile", eta = 0, cap = inf}'
    (tmp_path / "s.toml").write_text(f"policies = [{entry}]\n[env]\nhorizon = 5\ndelay = 0")
    coop_mab("sweep s.toml --out s --jobs 1")
    assert all(strict(file.read_text()) for file in (tmp_path / "s").rglob("*.json"))


@pytest.mark.parametrize(
    ("flags", "fixed"),
    [
        ("", {}),
        ("--delay 1 --drop-probability 0", {"delay": 1, "drop_probability": 0}),
        ("--graph cycle:6 --arms 10", {"graph": 6, "n_arms": 10}),
    ],
)
def test_the_robust_recipe_keeps_an_option_that_equals_its_default(monkeypatch, flags, fixed):
    given = {}
    monkeypatch.setattr(
        "baselines.learned.training.recipes.train", lambda _, **all: given.update(all)
    )
    coop_mab(f"train --recipe robust {flags}")
    game = {k: v for k, v in given.items() if k not in ("recipe", "steps", "seed", "adversaries")}
    assert {name: len(value) if name == "graph" else value for name, value in game.items()} == fixed
