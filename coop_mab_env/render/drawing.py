"""Draw a network so that no two agents overlap, and mark what is unreliable in it."""

import math
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from coop_mab_env.arrays import Floats
from coop_mab_env.core.block import Block
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.render.fonts import lacking
from coop_mab_env.text import printable

MAX_DRAWN_AGENTS = 1000
MAX_LABELLED_AGENTS = 40
LIAR = "#c0392b"
_UP, _DOWN, _ASLEEP = "#444444", "#d4d4d4", "#3b3b4f"
_DIAMOND = 1.75 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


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


class Marks:
    """Of the liars, the sleepers and the links that are down."""

    def __init__(self, axes: Axes, drawing: Drawing, game: Game) -> None:
        self._drawing, self._game = drawing, game
        self._width = float(np.ravel(drawing.links.get_linewidth())[0])
        diamonds = drawing.positions[list(game.liars), None] + drawing.radius * _DIAMOND
        axes.add_collection(PolyCollection(list(diamonds), facecolors=LIAR, zorder=3.5))
        self._snores = [
            axes.text(x, y, "z", ha="center", va="center", size=drawing.font_size, zorder=6)
            for x, y in (() if game.awake is None else drawing.positions)
        ]
        for text in self._snores:
            text.set(color="white", style="italic", visible=False)

    def show(self, dealt: Block, colours: Any) -> None:
        """`dealt` is one round, or none. `colours` are the discs' while they are awake."""
        drawing, n_agents = self._drawing, self._game.n_agents
        asleep = dealt.asleep[0] if dealt.asleep.size else np.zeros(n_agents, bool)
        drawing.discs.set(facecolor=np.where(asleep[:, None], to_rgba(_ASLEEP), colours))
        for text, sleeps in zip(self._snores, asleep, strict=False):
            text.set_visible(sleeps)
        if self._game.links is not None:
            down = dealt.down[0] if dealt.down.size else np.zeros(1, bool)
            shades = np.where(down[:, None], to_rgba(_DOWN), to_rgba(_UP))
            drawing.arrowheads.set(facecolor=shades)
            drawing.links.set(
                color=shades,
                linewidth=np.where(down, self._width, max(1.3 * self._width, 1.2)),
                linestyle=[":" if is_down else "-" for is_down in down],
            )

    def legend(self) -> dict[str, Line2D]:
        """An entry for each mark that this game can show."""
        game, spot = self._game, {"linestyle": "", "markersize": 9}
        entries: dict[str, tuple[bool, Any]] = {
            "Points to the receiver": (
                game.network.directed,
                {"color": "#777777", "marker": ">", "markevery": [-1]},
            ),
            "Link up": (game.links is not None, {"color": _UP}),
            "Link down": (game.links is not None, {"color": "#aaaaaa", "linestyle": ":"}),
            "Asleep": (game.awake is not None, {"color": _ASLEEP, "marker": "o", **spot}),
            "Liar": (bool(game.liars), {"color": LIAR, "marker": "D", **spot}),
        }
        return {name: Line2D([], [], **style) for name, (used, style) in entries.items() if used}
