"""Placing a network on the page, so that no two agents overlap."""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection

from coop_mab_env.arrays import Floats
from coop_mab_env.core.network import Network
from coop_mab_env.render.fonts import lacking
from coop_mab_env.text import printable

MAX_DRAWN_AGENTS = 1000
MAX_LABELLED_AGENTS = 40


@dataclass(frozen=True)
class Drawing:
    positions: Floats
    radius: float
    discs: EllipseCollection
    font_size: float
    """Fits two digits inside a disc."""
    links: LineCollection
    """One for each of the network's edges."""
    arrowheads: PolyCollection
    """Likewise, if they are one-way."""


def short_labels(network: Network, length: int = 16) -> list[str]:
    texts = (printable(label) for label in network.labels)
    short = (text if len(text) <= length else text[: length - 1] + "…" for text in texts)
    return [
        f"#{agent}" if lacking(text, network.labels) else text for agent, text in enumerate(short)
    ]


def draw_network(axes: Axes, network: Network) -> Drawing:
    """Draw links, blank discs and, on a small network, the nodes' labels."""
    n_agents = network.n_agents
    if n_agents > MAX_DRAWN_AGENTS:
        raise ValueError(
            f"A picture holds at most {MAX_DRAWN_AGENTS:,} agents, not {n_agents:,}. "
            "Draw a part of the network, or use render_mode='ansi'."
        )
    labelled = n_agents <= MAX_LABELLED_AGENTS
    radius = min(0.04, (0.15 if labelled else 0.2) / math.sqrt(n_agents))
    positions = _spread(_layout(network), (4.2 if labelled else 2.6) * radius)
    ends = positions[network.edges]
    ends, heads = _arrows(ends, radius) if network.directed else (ends, ends[:0])
    width = float(np.clip(12 / math.sqrt(len(ends) + 1), 0.25, 1.2))
    links = LineCollection(list(ends), colors="#c4c4c4", linewidths=width, zorder=1)
    arrowheads = PolyCollection(list(heads), facecolors="#777777", zorder=1)
    axes.add_collection(links)
    axes.add_collection(arrowheads)
    discs = EllipseCollection(
        2 * radius, 2 * radius, 0, units="xy", offsets=positions, offset_transform=axes.transData
    )
    discs.set(edgecolor="#333333", linewidth=0.6, zorder=4)
    axes.add_collection(discs)
    axes.set(xlim=(-0.09, 1.09), ylim=(-0.09, 1.07), aspect="equal")
    axes.set_axis_off()
    for (x, y), label in zip(positions, short_labels(network), strict=True) if labelled else ():
        text = axes.text(x, y - 1.2 * radius, label, parse_math=False, zorder=5)
        text.set(ha="center", va="top", fontsize=8, color="#444444")
        text.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})
    return Drawing(positions, radius, discs, min(13, 450 * radius), links, arrowheads)


def _arrows(ends: Floats, radius: float) -> tuple[Floats, Floats]:
    """Shafts and heads. Each keeps to its right, so that a link and its reverse lie apart."""
    path = ends[:, 1] - ends[:, 0]
    ahead = radius * path / np.linalg.norm(path, axis=1, keepdims=True)
    right = ahead[:, ::-1] * [0.2, -0.2]
    tip, base = ends[:, 1] + right - ahead, ends[:, 1] + right - 1.7 * ahead
    return ends + right[:, None], np.stack([tip, base + 1.2 * right, base - 1.2 * right], axis=1)


def _layout(network: Network) -> Floats:
    """Positions in the unit square: the graph's own, else by distance in hops."""
    positions = network.positions
    if positions is None:
        graph = network.undirected.graph
        if nx.is_connected(graph) and 2 < len(graph) <= 300:
            layout = nx.kamada_kawai_layout(graph)
        else:
            layout = nx.spring_layout(graph, seed=0)
        positions = np.array([layout[agent] for agent in graph])
    positions = positions - (positions.max(axis=0) + positions.min(axis=0)) / 2
    extent = np.ptp(positions, axis=0)
    # A long, thin network may be stretched to twice its height.
    return 0.5 + positions / np.maximum(extent, max(extent.max() / 2, 1e-12))


def _spread(positions: Floats, gap: float) -> Floats:
    """Push apart the agents that are closer than `gap`."""
    positions = positions + np.random.default_rng(0).normal(0, gap / 1000, positions.shape)
    for _ in range(200):
        apart = positions[:, None] - positions
        distance = np.maximum(np.linalg.norm(apart, axis=2), 1e-9)
        np.fill_diagonal(distance, gap)
        if distance.min() > 0.95 * gap:
            break
        push = np.maximum(gap - distance, 0) / distance
        positions = np.clip(positions + 0.4 * (push[:, :, None] * apart).sum(axis=1), 0, 1)
    return positions
