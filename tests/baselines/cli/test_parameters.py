import json

import pytest

from baselines import benchmark, simulate
from coop_mab_env import parallel_env
from tests.baselines.cli.test_commands import coop_mab

MINE = """
class Fixed:
    def __init__(self, seat, arm=99): self.arm = arm
    def act(self, observation): return self.arm
"""
SMALL = "--graph path:2 --horizon 20 --jobs 1"
ENV = parallel_env("path:2", horizon=20)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


@pytest.mark.slow
def test_run_gives_each_policy_its_own_parameters():
    policies = "--policy mine.py:Fixed --policy cftrl --policy dftrl --policy exp3-tuned"
    params = "--param mine.py:Fixed.arm=3 --param cftrl.learning_rate=0.5 --learning-rate 0.2"
    done = coop_mab(f"run {SMALL} {policies} {params} --channels own --trace --json")
    rows = json.loads(done.stdout)["policies"]
    due = [
        simulate("mine.py:Fixed", ENV, arm=3),
        simulate("cftrl", ENV, learning_rate=0.5),
        simulate("dftrl", ENV, learning_rate=0.2),
        simulate("exp3", ENV, **rows["exp3-tuned"]["tuned"]),
    ]
    assert [row["mean_regret"] for row in rows.values()] == [each.mean_regret for each in due]
    assert rows["exp3-tuned"]["bits"] == 0
    assert "ends with other regrets" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("others", "remedy"),
    [
        ("cftrl exp3 uniform", "--policy cftrl-tuned --policy exp3-tuned --policy coop-tsallis."),
        ("cftrl exp3-tuned", None),
        ("cftrl coop-tsallis", None),
        ("", None),
    ],
)
def test_run_says_when_the_opponents_are_weak(others, remedy):
    policies = "".join(f" --policy {name}" for name in ["mine.py:Fixed", *others.split()])
    said = coop_mab(f"run {SMALL} --runs 1{policies} --param mine.py:Fixed.arm=0").stderr
    remarks = [line for line in said.splitlines() if "theorems' rates" in line]
    assert [line.endswith(remedy) for line in remarks] == [True] * bool(remedy)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With")
def test_benchmark_check_and_stress_take_parameters():
    line = (
        "benchmark --suite 1 --only --quick --runs 2 --json --policy exp3 --param learning_rate=2"
    )
    ((label, row),) = json.loads(coop_mab(line).stdout)["policies"].items()
    entry = {"name": "exp3", "learning_rate": 2}
    board = benchmark(entry, suite=1, only=True, quick=True, runs=2, progress=False)
    assert (label, row["mean_regret"]) == ("exp3 (learning_rate=2)", board.mean_regret[0])
    coop_mab("check mine.py:Fixed", 1)
    coop_mab("check mine.py:Fixed --param arm=1")
    coop_mab(f"stress {SMALL} --budget 1 --policy mine.py:Fixed --param mine.py:Fixed.arm=1")
    line = f"stress {SMALL} --budget 1 --json --policy exp3 --param learning_rate=2"
    assert coop_mab(f"{line} --learning-rate 0.01").stdout == coop_mab(line).stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --param learning_rate=1", "say whose"),
        ("run --param cftr.learning_rate=1", "Did you mean 'cftrl'"),
        ("run --policy exp3 --param rate=1", "Unknown exp3 parameter"),
        ("run --policy exp3 --param learning_rate", "NAME=VALUE"),
        ("run --policy exp3 --param learning_rate=1 --param exp3.learning_rate=2", "once"),
        ("run --policy exp3 --param name=cftrl", "Rename"),
        ("run --policy exp3-tuned --param learning_rate=1", "fixed and tuned"),
        ("benchmark --suite 4 --param cftrl.learning_rate=1", "with --policy"),
        ("check exp3 --param learning_rate=-1", "learning_rate"),
        ("stress --policy exp3 --param cftrl.learning_rate=1", "label in --param"),
    ],
)
def test_a_wrong_parameter_is_refused_before_any_work(line, cause, tmp_path):
    assert cause in coop_mab(line, 2).stderr
    assert not (tmp_path / "results").exists()
