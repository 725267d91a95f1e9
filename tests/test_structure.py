import ast
import os
import re
import shutil

import pytest

import baselines
from tests.helpers import ROOT, run_python

# Each layer may import those before it.
LAYERS = [
    "coop_mab_env",
    *(
        f"baselines.{name}"
        for name in ("theory", "compiler", "toolkit", "policies", "actors", "teams")
    ),
    *("baselines.executors", "baselines.engine"),
    *(f"baselines.experiments.{name}" for name in ("check", "search", "store", "sweeps")),
    *("baselines.experiments.ranking", "baselines.experiments.paper"),
    *(
        "baselines.experiments.report",
        "baselines.experiments.rerun",
        "baselines.experiments.workflows",
    ),
    *("baselines.learned", "baselines.cli"),
]
RL_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib", "torchrl", "tianshou", "benchmarl")


def layer_of(module):
    return next((n for n, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}.")), 0)


def imports(text):
    """Also any text that names a module, as `importlib` would take it."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"baselines\.[\w.]+", str(node.value)):
            yield node.value


def test_an_import_by_name_is_seen():
    (found,) = imports("import_module('baselines.learned.playing.policy')")
    assert LAYERS[layer_of(found)] == "baselines.learned"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    place = ROOT.joinpath(*layer.split("."))
    for file in place.rglob("*.py") if place.is_dir() else [place.with_suffix(".py")]:
        for module in imports(file.read_text(encoding="utf-8")):
            package, _, inside = module.partition(".")
            assert layer_of(module) <= LAYERS.index(layer), (file, module)
            if layer != "baselines.policies":  # which import as a user does
                assert package != "baselines" or inside not in baselines.__all__, (file, module)
            assert not module.startswith(("coop_mab_env.backend", "coop_mab_env.core.post")), file
            if package in RL_LIBRARIES:
                assert layer == "baselines.learned", file


@pytest.mark.slow
def test_a_read_only_install_compiles_once(tmp_path):
    shutil.copytree(ROOT / "baselines", tmp_path / "baselines", ignore=lambda *_: ["__pycache__"])
    # A file in the cache folder's place also stops root, which ignores permissions.
    (tmp_path / "baselines" / "compiler" / "__pycache__").touch()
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
