"""A sweep from Python as JSON, in which `{"$": kind, "of": [arguments]}` stands for an object."""

import functools
import inspect
import json
import os
import pkgutil
import sys
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import coop_mab_env
from baselines.executors.tasks import attempt
from baselines.experiments.store.keys import digest, identifies
from baselines.experiments.sweeps.imports import search_path_of
from baselines.experiments.sweeps.plan import Contender
from baselines.policies.catalog import builtin_name

_MOST_VALUES = 1_000_000
_OF_POLICIES = ("policies", "vary", "tune")
_GRAPHS = (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)


def _graph(kind: str, attributes: dict[str, Any], nodes: list[Any], edges: list[Any]) -> nx.Graph:
    graph = getattr(nx, kind)()
    graph.graph.update(attributes)
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return graph


_BUILDERS: dict[str, Callable[..., Any]] = {
    **{kind.__name__: kind for kind in (tuple, set, frozenset, range, dict)},
    "path": Path,
    "array": np.array,
    "table": pd.DataFrame,
    "graph": _graph,
    "import": pkgutil.resolve_name,
    "partial": lambda function, args, keywords: functools.partial(function, *args, **keywords),
    "object": lambda name, arguments: getattr(coop_mab_env, name)(**arguments),
}


def from_json(text: str) -> dict[str, Any]:
    """It imports the modules that the sweep names."""
    return json.loads(text, object_hook=lambda d: _BUILDERS[d["$"]](*d["of"]) if "$" in d else d)


class _Unstorable(Exception):
    """Its text names the value."""


class SweepJson:
    """A policy that cannot be written is left out. If a part of the game cannot, all is."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.text: str | None = None
        self.modules: set[str] = set()
        self.left_out: list[str] = []
        """The labels of policies, or the values of the game."""
        try:
            sweep = self._plain({k: v for k, v in config.items() if k not in _OF_POLICIES})
        except _Unstorable as error:
            self.left_out.append(str(error))
            return
        for entry in config["policies"]:
            label = Contender.of(entry).label
            tables = {k: config[k][label] for k in _OF_POLICIES[1:] if label in config.get(k, {})}
            try:
                policy, tables = self._plain([entry, tables])
            except _Unstorable:
                self.left_out.append(label)
                continue
            sweep.setdefault("policies", []).append(policy)
            for key, table in tables.items():
                sweep.setdefault(key, []).append([label, table])
        sweep |= {
            key: {"$": "dict", "of": [sweep[key]]} for key in _OF_POLICIES[1:] if key in sweep
        }
        self.text = json.dumps(sweep) if "policies" in sweep else None

    def _plain(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
        if value is None or type(value) in (bool, int, float, str):
            return value
        if type(value) is list:
            return [*map(self._plain, value)]
        if type(value) is dict and all(type(key) is str and key != "$" for key in value):
            return {key: self._plain(item) for key, item in value.items()}
        kind, *arguments = self._parts(value)
        return {"$": kind, "of": arguments if kind == "array" else self._plain(arguments)}

    def _parts(self, value: Any) -> tuple[Any, ...]:
        """The name of its builder, and that one's arguments."""
        kind = type(value)
        if kind in (tuple, set, frozenset):
            return kind.__name__, [*value] if kind is tuple else sorted(value, key=repr)
        if kind is range:
            return "range", value.start, value.stop, value.step
        if kind in (dict, OrderedDict, defaultdict):
            return "dict", [[*item] for item in value.items()]
        if isinstance(value, os.PathLike):
            return "path", os.fspath(value)
        if kind is np.ndarray and value.dtype.kind in "biufU" and value.size <= _MOST_VALUES:
            return "array", value.tolist(), value.dtype.str
        if kind is pd.DataFrame and not value.index.name:
            return "table", value.to_numpy(), value.index.tolist(), value.columns.tolist()
        if kind in _GRAPHS and len(value) + value.size() <= _MOST_VALUES // 10:
            parts = [*value.nodes(data=True)], [*value.edges(data=True)]
            return "graph", kind.__name__, value.graph, *parts
        if kind is functools.partial:
            return "partial", value.func, [*value.args], value.keywords
        if name := _importable_name(value):
            self.modules.add(name.partition(":")[0])
            return "import", name
        if (arguments := _arguments_of_ours(value)) is not None:
            return "object", kind.__name__, arguments
        raise _Unstorable(f"the game's {getattr(value, '__name__', kind.__name__)}")


def _importable_name(value: Any) -> str | None:
    """Of a class or a function that another program would find under that name."""
    module, name = (getattr(value, part, None) for part in ("__module__", "__qualname__"))
    if builtin_name(value):
        return f"baselines:{name}"
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return None
    is_findable = module in sys.builtin_module_names or search_path_of(sys.modules.get(module))
    found = is_findable and attempt(lambda: pkgutil.resolve_name(f"{module}:{name}"))
    return f"{module}:{name}" if found is value else None


def _arguments_of_ours(value: Any) -> dict[str, Any] | None:
    """Of one of the game's own adversaries or schedules, if they build an equal one."""
    kind = type(value)
    if getattr(coop_mab_env, kind.__name__, None) is kind and identifies(value):
        names = inspect.signature(kind).parameters
        arguments = {name: getattr(value, name) for name in names if hasattr(value, name)}
        with suppress(TypeError, ValueError):
            both = value, kind(**arguments)
            if len({digest(each, getattr(each, "agent_names", None)) for each in both}) == 1:
                return arguments
    return None
