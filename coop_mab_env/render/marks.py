"""Mark the liars, the sleepers and the links that are down on a drawing of a network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from coop_mab_env.core.block import Block
from coop_mab_env.core.game import Game
from coop_mab_env.render.drawing import Drawing

LIAR = "#c0392b"
_UP, _DOWN, _ASLEEP = "#444444", "#d4d4d4", "#3b3b4f"
_DIAMOND = 1.75 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


class Marks:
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
