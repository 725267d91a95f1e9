"""The compiled path, on a machine that gets in its way."""

import os
import shutil

import pytest

from baselines import simulate
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import parallel_env
from tests.helpers import ROOT, run_python

PLAY = """
import numba.core.event, baselines, coop_mab_env
with numba.core.event.install_recorder("numba:compile") as compiling:
    regret = baselines.simulate("uniform", coop_mab_env.parallel_env(), runs=1).mean_regret
print(bool(compiling.buffer), regret)
"""


def test_a_damaged_cache_or_a_full_disk_only_costs_time(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    _, regret = run_python(PLAY, env=env).split()
    (file,) = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    full = "import os\ndef fsync(_): raise OSError(28, 'No space left')\nos.fsync = fsync\n"
    half = len(content) // 2
    for damaged in (content[:half], content[:half] + b"x" + content[half + 1 :]):
        file.write_bytes(damaged)
        assert run_python(full + PLAY, env=env).split() == ["True", regret]


def test_a_file_edited_after_import_is_not_cached_under_its_new_text(tmp_path):
    shutil.copytree(ROOT / "baselines", tmp_path / "baselines")
    edit = """
import baselines.policies.uniform as module, pathlib
file = pathlib.Path(module.__file__)
file.write_text(file.read_text().replace("pass", "memory.probs[v, 0] = 1"))
"""
    old, new, again = (run_python(code, cwd=tmp_path).split() for code in (edit + PLAY, PLAY, PLAY))
    assert old[1] != new[1]
    assert again == ["False", new[1]]


def test_with_jit_disabled_everything_plays_as_python():
    code = f"""
from baselines import simulate
from coop_mab_env import parallel_env
from tests.policies import ToolkitDFTRL
for policy in [*{list(CLASSIC_POLICIES)}, __import__("baselines").jit(ToolkitDFTRL)]:
    result = simulate(policy, parallel_env(horizon=40), 1)
    assert result.path == "stepped"
    print(result.mean_regret)
"""
    printed = run_python(code, cwd=ROOT, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}).split()
    game = parallel_env(horizon=40)
    compiled = [simulate(name, game, 1).mean_regret for name in CLASSIC_POLICIES]
    compiled.append(simulate("dftrl", game, 1, learning_rate=0.1).mean_regret)
    assert list(map(float, printed)) == pytest.approx(compiled)
