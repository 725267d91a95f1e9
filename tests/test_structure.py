import ast
import os
import shutil

import pytest

import baselines
import coop_mab_env
from tests.helpers import ROOT, run_python

# Each layer may import those before it.
LAYERS = [
    "coop_mab_env",
    "theory",
    "toolkit",
    "policies",
    "engine",
    "learned",
    "experiments",
    "cli",
]


def layer_of(module):
    package, *inside = module.split(".")
    name = inside[0] if package == "baselines" and inside else package
    return LAYERS.index(name) if name in LAYERS else None


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    files = list((ROOT / ("" if layer == "coop_mab_env" else "baselines") / layer).rglob("*.py"))
    assert files
    for file in files:
        for module in imports(file):
            assert (layer_of(module) or 0) <= LAYERS.index(layer), (file, module)
            if module.partition(".")[0] in ("torch", "stable_baselines3"):
                assert layer == "learned", file


@pytest.mark.parametrize("package", [coop_mab_env, baselines])
def test_every_public_name_exists_and_is_documented(package):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in package.__all__:
        assert getattr(package, name).__doc__, name
        assert name in manual


def test_a_read_only_install_compiles_once(tmp_path):
    shutil.copytree(ROOT / "baselines", tmp_path / "baselines", ignore=lambda *_: ["__pycache__"])
    # A file in the cache folder's place also stops root, which ignores permissions.
    for name in ("engine/compiled", "policies"):
        (tmp_path / "baselines" / name / "__pycache__").touch()
    code = """
import numba.core.event, baselines, coop_mab_env
with numba.core.event.install_recorder("numba:compile") as compiling:
    regret = baselines.simulate("uniform", coop_mab_env.parallel_env(), runs=1).mean_regret
print(baselines.__file__.startswith(__import__("os").getcwd()), bool(compiling.buffer), regret)
"""
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | homes
    (tmp_path / "home").touch()
    homeless = run_python(code, cwd=tmp_path, env=env).split()
    (tmp_path / "home").unlink()
    first, second = (run_python(code, cwd=tmp_path, env=env).split() for _ in range(2))
    assert homeless == first == ["True", "True", second[2]]
    assert second[1] == "False"
