"""The changes to a round as flags, in sweeps, and under the searches."""

import dataclasses
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from baselines import load_results, simulate, tune
from baselines.cli.options import GameOptions
from baselines.compiler.contents import BLIND
from baselines.compiler.proof.claims import Claim
from baselines.experiments.sweeps.sweep_file import sweep_plan
from coop_mab_env import parallel_env
from coop_mab_env.core.settings import ARGUMENTS
from tests.baselines.cli.test_commands import coop_mab
from tests.helpers import COMMAND, ROOT, Blurring, play_sweep, stamps

HOOKS = """
import numpy as np
from coop_mab_env import AdaptiveAdversary, Feedback

class Crowding(AdaptiveAdversary):
    def respond(self, last): return (last.arms[:, None] == np.arange(self.n_arms)).mean(axis=0)

class Noisy(Feedback):
    def __init__(self, chance=0.2): self.chance = chance
    def observed(self, play, loss): return abs(loss - (self.rng.random(len(loss)) < self.chance))

class Broken(Feedback):
    def observed(self, play, loss): return [loss, loss][play.round // 4]

class Unseeded(Feedback):
    def observed(self, play, loss): return np.random.random(len(loss))
"""
SWEEP = """
policies = ["dftrl", "exp3"]
runs = {runs}
[env]
horizon = {horizon}
losses = "hooks.py:Crowding"
[grid]
feedback = [false, "hooks.py:Noisy", {{ name = "hooks.py:Noisy", chance = 0.4 }}]
"""


@pytest.fixture(autouse=True)
def hooks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hooks.py").write_text(HOOKS)
    exec(HOOKS, classes := {})
    return classes


OTHER_VALUES = {
    "n_arms": 7,
    "horizon": 9,
    "drop_probability": 0.5,
    "message_size": 1,
    "share": ["loss"],
    "independent": True,
    "objective": "average",
    "measure": "pseudo",
    "links": 0.5,
    "awake": 0.5,
    "liars": [1],
    "lie": "skew",
    "feedback": Blurring,
    "collisions": True,
    "available": ~np.eye(6, 10, dtype=bool),
}


@pytest.mark.parametrize("name", parallel_env().game.options)
def test_every_option_of_a_game_is_an_argument_and_a_flag_and_changes_its_keys(name):
    assert name in ARGUMENTS
    assert name.removeprefix("n_") in {field.name for field in dataclasses.fields(GameOptions)}
    options = {"liars": [0]}, {"liars": [0], name: OTHER_VALUES[name]}
    cells = [sweep_plan({"policies": ["exp3"], "env": env}).cells[0] for env in options]
    assert cells[0].key != cells[1].key
    claims = [Claim.of(int, [], cell.job.game, True, False, {}) for cell in cells]
    assert claims[0] != claims[1]


@pytest.mark.slow
def test_flags_give_what_arguments_give(hooks):
    available = ~np.eye(6, 7, dtype=bool)
    np.savetxt("arms.csv", available, "%d", ",")
    flags = "--losses hooks.py:Crowding --feedback hooks.py:Noisy --available arms.csv"
    options = {"losses": hooks["Crowding"], "feedback": hooks["Noisy"], "available": available}
    for flag, collisions in (("--collisions", True), ("--collisions sensed", "sensed")):
        printed = coop_mab(f"run {flags} {flag} --horizon 50 --runs 2 --json --jobs 1").stdout
        found = json.loads(printed)["policies"]
        wanted = simulate("dftrl", parallel_env(horizon=50, collisions=collisions, **options), 2)
        assert [*found] == ["dftrl", "exp3-coop", "exp3"]
        assert (found["dftrl"]["mean_regret"], found["dftrl"]["path"]) == (
            wanted.mean_regret,
            "compiled",
        )
    assert "1/N of the best assignment" in Path("results/run-1/report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--feedback hooks.py", "hooks.py:MyClass"),
        ("--losses hooks.py", "hooks.py:MyClass"),
        ("--feedback hooks.py:Crowding", "subclass of coop_mab_env.Feedback"),
        ("--losses hooks.py:Noisy", "Adversary or AdaptiveAdversary"),
        ("--losses hooks.py:Crowding --measure pseudo", "Leave measure out"),
        ("--collisions=maybe", "'sensed'"),
        ("--feedback hooks.py:Nois", "Did you mean 'Noisy'"),
        ("--feedback hooks.py:Noisy --feedback hooks.py:Broken", "one --feedback"),
        ("--collisions --arms 3", "--arms"),
        ("--graph path:2 --available named.csv", "no column of names"),
        ("--graph path:2 --available numbered.csv", "no column of names"),
        ("--graph path:3 --available indexed.csv", "index=False"),
        ("--graph path:2 --available pandas.csv", "do not name each arm"),
    ],
)
def test_a_mistake_is_explained(flags, remedy):
    Path("named.csv").write_text("who,a,b\nagent_1,1,0\nagent_0,1,1\n")
    Path("numbered.csv").write_text("agent,a,b\n1,1,0\n0,1,1\n")
    Path("indexed.csv").write_text(",a,b\n0,1,0\n1,1,1\n2,0,1\n")
    Path("pandas.csv").write_text(",a,b\n0,1,0\n1,1,1\n")
    assert remedy in coop_mab(f"run {flags}", 2).stderr


@pytest.mark.slow
def test_an_error_in_a_hook_is_the_hooks_with_its_line(hooks):
    said = coop_mab("run --policy dftrl --feedback hooks.py:Broken --runs 1 --jobs 1", 1).stderr
    assert "The fault is in the game's Broken" in said
    assert "round 8" in said
    assert said.count('hooks.py", line 13') == 1
    with pytest.raises(IndexError, match="The fault is in the game's Broken"):
        tune("dftrl", parallel_env(feedback=hooks["Broken"]), {"learning_rate": [0.1, 1]})


@pytest.mark.slow
def test_a_hook_that_does_not_repeat_itself_is_named():
    said = coop_mab("check --collisions exp3 --feedback hooks.py:Unseeded").stderr
    assert "The game's Unseeded does not repeat itself" in said
    assert "Warning" not in coop_mab("check exp3 --feedback hooks.py:Noisy").stderr
    config = {
        "policies": ["exp3"],
        "runs": 1,
        "env": {"horizon": 9, "feedback": "hooks.py:Unseeded"},
    }
    play_sweep(config, Path("out"), jobs=1)
    with pytest.warns(UserWarning, match="or the game's Unseeded. does not repeat itself"):
        play_sweep(config, Path("out"), jobs=1)


@pytest.mark.slow
def test_the_arms_can_keep_their_order():
    found = json.loads(coop_mab("run --policy exp3 --no-shuffle --json --jobs 1").stdout)
    wanted = simulate("exp3", parallel_env(shuffle=False, available=False)).mean_regret
    assert found["policies"]["exp3"]["mean_regret"] == wanted


@pytest.mark.slow
def test_tune_plays_the_hooks(hooks):
    game = parallel_env("path:2", horizon=100, losses=hooks["Crowding"], feedback=hooks["Noisy"])
    tuned = tune("dftrl", game, {"learning_rate": [0.01, 10]}, budget=2, jobs=2, progress=False)
    assert (tuned.params, tuned.result.path) == ({"learning_rate": 0.01}, "compiled")


@pytest.mark.slow
def test_a_sweep_reuses_its_runs_until_a_hook_is_edited(hooks):
    file, out = Path("sweep.toml"), Path("out")
    file.write_text(SWEEP.format(runs=2, horizon=40))
    assert not any(cell.code.startswith(BLIND) for cell in sweep_plan(file).cells)
    first, written = play_sweep(file, out, jobs=1), stamps(out)
    game = parallel_env(horizon=40, losses=hooks["Crowding"], feedback=hooks["Noisy"](0.4))
    assert load_results(out).regret[-2:].mean() == pytest.approx(
        simulate("exp3", game, 2).mean_regret
    )
    assert (play_sweep(file, out, jobs=1), stamps(out)) == (first, written)
    for old, new in (("chance=0.2", "chance=0.3"), ("mean(axis=0)", "mean(axis=0) / 2")):
        Path("hooks.py").write_text(HOOKS.replace(old, new))
        with pytest.raises(ValueError, match="now plays differently"):
            play_sweep(file, out, jobs=1)


@pytest.mark.slow
def test_a_sweep_with_hooks_resumes_after_a_kill():
    Path("sweep.toml").write_text(SWEEP.format(runs=8, horizon=4000))
    command, env = [*COMMAND, "sweep", "sweep.toml", "--out", "cut"], {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, env=os.environ | env, start_new_session=True) as process:
        while not stamps(Path("cut")) and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    kept = stamps(Path("cut"))
    assert play_sweep("sweep.toml", Path("cut")) == play_sweep("sweep.toml", Path("whole"))
    assert kept.items() < stamps(Path("cut")).items()
