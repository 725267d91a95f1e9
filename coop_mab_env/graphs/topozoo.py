"""Internet Topology Zoo networks (Knight et al., 2011), from Jurkiewicz's `topohub` package."""

import json
from importlib import resources
from importlib.resources.abc import Traversable

import networkx as nx

from coop_mab_env import checks
from coop_mab_env.graphs.documents import node_link_graph


def topozoo_files() -> dict[str, Traversable]:
    topohub = checks.import_extra("topohub", "topozoo", "A Topology Zoo network")
    files = (resources.files(topohub) / "data" / "topozoo").iterdir()
    named = {file.name.removesuffix(".json"): file for file in files if file.name.endswith(".json")}
    return dict(sorted(named.items()))


def topozoo_graph(name: str) -> nx.Graph:
    files = topozoo_files()
    spelled = {known.lower(): known for known in files}.get(name.lower())
    if spelled is None:
        nearest = checks.nearest_name(name, files) or "Abilene"
        raise ValueError(
            f"Unknown Topology Zoo network {name!r}. Did you mean 'topozoo:{nearest}'? "
            "`coop-mab list --topozoo` names them all."
        )
    # topohub.get would decode the file in the locale's encoding and leave it open.
    return node_link_graph(json.loads(files[spelled].read_text(encoding="utf-8")), [])
