"""The game with only pettingzoo, gymnasium, numpy and networkx."""

import subprocess
import sys

import openpyxl
import pytest

# Gymnasium brings the last three with it.
ONLY_FOUR = """
import sys

ALLOWED = {
    *sys.stdlib_module_names, "coop_mab_env", "baselines", "pettingzoo", "gymnasium", "numpy",
    "networkx", "cloudpickle", "farama_notifications", "typing_extensions",
}

class Hiding:
    def __init__(self, finder):
        self.finder = finder

    def find_spec(self, name, *others):
        package = name.partition(".")[0]
        if package in ALLOWED or package.startswith("_sysconfigdata"):
            return self.finder.find_spec(name, *others)

    def __getattr__(self, name):
        return getattr(self.finder, name)

sys.meta_path[:] = map(Hiding, sys.meta_path)
import coop_mab_env, gymnasium, networkx
from coop_mab_env import FeatureWrapper, env, parallel_env
"""
STEP_LOOPS = """
for options in (
    {"graph": "karate", "delay": 2, "render_mode": "ansi"},
    {"graph": networkx.path_graph(3), "losses": "chaser", "collisions": True},
    {"links": 0.5, "awake": 0.5, "jitter": 1, "liars": [0], "directed": True},
):
    game = FeatureWrapper(parallel_env(horizon=5, **options))
    game.reset(seed=0)
    while game.agents:
        game.step({agent: game.action_space(agent).sample() for agent in game.agents})
    print(len(game.unwrapped.regret()))
seats = gymnasium.make_vec("coop_mab_env/CoopBandit-v0", 2)
seats.reset(seed=0)
print(len(seats.step(seats.action_space.sample())[1]))
"""


def run(code):
    return subprocess.run([sys.executable, "-c", ONLY_FOUR + code], capture_output=True, text=True)


def test_a_step_loop_needs_only_four_packages():
    done = run(STEP_LOOPS)
    assert done.stdout.split() == ["34", "3", "6", "2"], done.stderr


@pytest.mark.parametrize(
    ("code", "package"),
    [
        ("from baselines import make_team; make_team('cftrl', parallel_env())", "numba"),
        ("gymnasium.make('coop_mab_env/CoopBandit-v0', teammates='cftrl')", "numba"),
        ("parallel_env('cycle:6', available=[[1] * 10] * 6, collisions=True)", "scipy"),
        ("parallel_env(collisions=True, independent=True)", "scipy"),
        ("coop_mab_env.read_graph('g.txt')", "scipy"),
        ("coop_mab_env.read_losses('l.xlsx')", "defusedxml"),
        ("e = coop_mab_env.Recorder(parallel_env()); e.reset(); e.trace()", "xarray"),
        ("e = parallel_env(render_mode='rgb_array'); e.reset(); e.render()", "matplotlib"),
        ("from baselines.cli import main", "typer"),
    ],
)
def test_a_missing_package_is_named_with_the_remedy(code, package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.txt").write_text("a b\nb c\nc d")
    openpyxl.Workbook().save("l.xlsx")
    last_line = run(code).stderr.splitlines()[-1]
    assert f"needs the package {package}" in last_line
    assert "without --no-deps" in last_line
