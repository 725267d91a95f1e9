"""What the commands print when a user's policy, schedule, lie or adversary fails."""

import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from baselines import load_results, simulate
from baselines.cli import app
from baselines.experiments.report import page
from coop_mab_env import Adversary, parallel_env

MINE = """
from coop_mab_env import Lie, MarkovLinks, Schedule

class First:
    def __init__(self, seat, learning_rate=1): pass
    def act(self, observation): return 0

class Flaky(First):
    def __init__(self, seat):
        assert seat.index or seat.rng.random() < 0.5

class Forgetful(Schedule):
    def reset(self, *given): pass
    def links(self, rounds): return rounds[:, None] > self.edges[:, 0]

class Chain(MarkovLinks):
    def __init__(self): super().__init__(0.1, 0.1)
    def reset(self, *given): pass

class Raising(Schedule):
    def links(self, rounds): raise KeyError("gone")

class Unbuilt(Raising):
    def __init__(self): 1 / 0

class Misdeclared(Raising):
    def reset(self): pass

class ForgetfulLie(Lie):
    def reset(self, *given): pass
    def forge(self, message, receiver, losses): return {"loss": self.rng.random()}
"""
FAULTS = {
    "--links mine.py:Forgetful": "Forgetful.reset first calls super().reset",
    "--links mine.py:Chain": "Chain.reset first calls super().reset",
    "--links mine.py:Raising": "game's Raising, not in a policy",
    "--links mine.py:Unbuilt": 'mine.py", line',
    "--links mine.py:Misdeclared": "game's Misdeclared",
    "--liars 0 --lie mine.py:ForgetfulLie": "ForgetfulLie.reset first calls super().reset",
}
COMMANDS = [
    "show --gif a.gif --policy mine.py:First",
    "run --runs 1 --jobs 1 --policy mine.py:First",
    "check mine.py:First",
    "stress --budget 1 --jobs 1 --policy mine.py:First",
    "tune --budget 1 --jobs 1 --policy mine.py:First",
    "train --steps 10",
]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)


def failing(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code in (1, 2), result.output
    return result


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_faulty_rule_is_named_with_no_traceback(command, fault):
    error = failing(f"{command} --graph path:2 --horizon 5 {fault}").stderr.split("Error: ", 1)[1]
    assert FAULTS[fault] in error
    assert "The policy failed" not in error
    assert "fails the check" not in error


def test_a_faulty_adversary_keeps_its_error_and_is_named():
    class Forgetful(Adversary):
        def reset(self, *given):
            pass

        def losses(self, rounds):
            return self.rng.random((len(rounds), 10))

    with pytest.raises(AttributeError, match=r"Forgetful\.reset first calls super"):
        simulate("mine.py:First", parallel_env(losses=Forgetful()))


@pytest.mark.slow
def test_the_runs_that_a_policy_survived_are_marked_wherever_their_mean_is(monkeypatch, caplog):
    legends, draw = [], page.Page.figure

    def recording(self, name, figure, caption):
        legends.append([text.get_text() for text in figure.legends[0].get_texts()])
        draw(self, name, figure, caption)

    monkeypatch.setattr(page.Page, "figure", recording)
    line = "run --policy mine.py:Flaky --policy mine.py:First --runs 12 --jobs 1 --out o"
    printed = failing(line).stdout
    kept = (load_results("o").policy == "mine.py:Flaky").sum()
    label, html = f"mine.py:Flaky [{kept} of 12 runs]", Path("o/report.html").read_text("utf-8")
    assert 0 < kept < 12
    assert "; 12 runs" in printed
    assert all(label in text for text in (printed, html, caplog.text))
    assert all("s worst agent" in text and "Worst agent" not in text for text in (printed, html))
    assert {*pd.read_csv("o/agents.csv").runs} == {kept, 12}
    policies = json.loads(failing(f"{line} --json").stdout)["policies"]
    assert [each["partial"] for each in policies.values()] == [True, False]
    Path("s.toml").write_text('policies = ["mine.py:Flaky"]\nruns = 12\n[grid]\ndelay = [1, 2]')
    assert failing("sweep s.toml --jobs 1 --out s").stdout.count(label) == 2
    assert len(legends) == 6
    assert all(label in legend and "mine.py:Flaky" not in legend for legend in legends)
