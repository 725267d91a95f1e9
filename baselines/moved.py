"""Keep the module paths of earlier releases importable, since programs and pickles name them."""

from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "engine.check": "experiments.check",
    "engine.compiler": "compiler.*",
    "engine.executors": "executors.*",
    "engine.models": "teams.models",
    "engine.policy_file": "teams.policy_file",
    "engine.resolve": "teams.resolve",
    "engine.search": "experiments.search.*",
    "engine.team": "teams.team",
    "experiments.ranking.channels": "experiments.sweeps.channels",
    "experiments.ranking.search": "experiments.search.*",
    "experiments.ranking.spaces": "experiments.search.spaces",
    "learned.centralised": "actors.trials",
    "learned.corrected": "learned.robust_agent",
    "learned.flat_actions": "learned.playing.spaces",
    "learned.model_file": "learned.files.model_file",
    "learned.normalisation": "learned.playing.normalisation",
    "learned.players": "learned.playing.released",
    "learned.policy": "learned.playing.released",
    "learned.robust": "learned.training.robust",
    "learned.torch_file": "learned.files.model_file",
    "learned.vec_env": "learned.training.vec_env",
    "toolkit.kernels.compiling": "compiler.kernels",
    "toolkit.marking": "compiler.decorator",
}
"""A home that ends in ".*" is a package that moved with all its modules."""
_OF_AGENTS = ("policies.builtin", "policies.kernels", "toolkit.kernels.mail")


class MovedModules(Loader):
    """An import hook. It answers an old path with a module that forwards to the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        top, _dot, old = name.partition(".")
        package, _dot, module = old.rpartition(".")
        home = _HOMES.get(old, "").removesuffix(".*")
        if _HOMES.get(package, "").endswith(".*"):
            home = _HOMES[package].replace("*", module)
        if top == "baselines" and old in _OF_AGENTS:
            raise ImportError(
                f"{name} held the private state of an earlier release's agents. Build a pickled "
                "team again with make_team, and write a policy on baselines.toolkit."
            )
        if top != "baselines" or not home:
            return None
        return ModuleSpec(name, self, loader_state=f"baselines.{home}", is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(module.__spec__.loader_state)  # type: ignore[union-attr]
        vars(module)["__getattr__"] = lambda name: getattr(home, name)
