"""A frame as a picture: the network on the left, each agent's regret on the right."""

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.render.ansi import headline
from coop_mab_env.render.drawing import LIAR, MAX_LABELLED_AGENTS, Marks, draw_network, short_labels

_INCHES = (9.6, 7.2)
_MAX_DOTS = 1500
_MAX_DOTS_A_LINK = 12
_PALETTE = np.array(colormaps["Set3"](range(12)))[[4, 5, 6, 3, 2, 11, 0, 7, 9, 1, 10, 8]]


class Frame:
    def __init__(self, game: Game, in_window: bool) -> None:
        network = game.network
        if in_window:
            from matplotlib import pyplot

            self.figure = pyplot.figure(figsize=_INCHES, dpi=100)
        else:
            self.figure = Figure(figsize=_INCHES, dpi=100)
            self._canvas = FigureCanvasAgg(self.figure)
        axes = self.figure.add_axes((0, 0.04, 0.7, 0.86 if game.is_unreliable else 0.9))
        self._drawing = drawing = draw_network(axes, network.links)
        self._arms = [
            axes.text(x, y, "", ha="center", va="center_baseline", size=drawing.font_size, zorder=6)
            for x, y in drawing.positions
        ]
        dot = float(np.clip(40 / np.sqrt(network.n_links + 1), 1.2, 5))
        (self._messages,) = axes.plot([], [], "o", color="#1f4e8c", ms=dot, mew=0, zorder=2)
        (self._lost,) = axes.plot([], [], "x", color="#c0392b", ms=1.4 * dot, zorder=3)
        self._title = self.figure.text(0.02, 0.96, "", size=13)
        self.figure.text(
            0.02,
            0.015,
            "Number and colour: the arm played.   Dots: messages in flight.   Crosses: lost ones.",
            color="#555555",
        )
        self._add_regret_bars(network)
        for liar in game.liars:
            self._bars[liar].set_color(LIAR)
        self._marks = Marks(axes, drawing, game)
        if keys := self._marks.legend():
            self.figure.legend(keys.values(), keys, loc=(0.015, 0.91), ncols=5, frameon=False)

    def _add_regret_bars(self, network: Network) -> None:
        self._regret_axes = axes = self.figure.add_axes((0.81, 0.1, 0.17, 0.82))
        agents = np.arange(network.n_agents)
        labelled = len(agents) <= MAX_LABELLED_AGENTS
        self._bars = axes.barh(agents, 0, height=0.8 if labelled else 1, color="#5b7fa6")
        if labelled:
            axes.set_yticks(agents, short_labels(network), size=8, parse_math=False)
        else:
            axes.set_ylabel("Agent")
        axes.set(xlabel="Regret", ylim=(len(agents) - 0.5, -0.5))
        axes.spines[["top", "right"]].set_visible(False)

    def update(self, episodes: Episodes) -> None:
        self._title.set_text(headline(episodes))
        colours = _PALETTE[episodes.arms % len(_PALETTE)] if episodes.round else np.ones(4)
        self._marks.show(episodes.last_dealt, colours)
        regret = episodes.regret()
        for text, arm, bar, value in zip(
            self._arms, episodes.arms, self._bars, regret, strict=True
        ):
            text.set_text(str(arm) if arm >= 0 else "")
            bar.set_width(value)
        self._regret_axes.set_xlim(min(0, 1.1 * regret.min()), max(1, 1.1 * regret.max()))
        self._place_messages(episodes)

    def _place_messages(self, episodes: Episodes) -> None:
        """On a slow link or a dense network, only every n-th round's messages are drawn."""
        slots, now = episodes.game.slots, episodes.round
        a_link = int(np.clip(_MAX_DOTS // len(slots), 1, _MAX_DOTS_A_LINK))
        stride = np.maximum(1, -(-slots.delay // a_link))
        age = ((now - 1) % stride)[:, None] + stride[:, None] * np.arange(a_link)
        slot, nth = np.nonzero(age < np.minimum(slots.delay, now)[:, None])
        sent = ~episodes.ring.is_unsent(now - age[slot, nth], slot)
        slot, nth = slot[sent], nth[sent]
        age, delay = age[slot, nth], slots.delay[slot]
        lost = episodes.ring.is_lost(now - age, slot) & (delay < episodes.game.horizon)
        origin = self._drawing.positions[slots.sender[slot]]
        path = self._drawing.positions[slots.receiver[slot]] - origin
        # Each direction keeps to its own side of the link, clear of the discs at both ends.
        heading = self._drawing.radius * path / np.linalg.norm(path, axis=1, keepdims=True)
        progress = ((age + 0.75) / (delay + 1))[:, None]
        points = origin + heading + progress * (path - 2 * heading) + heading[:, ::-1] * [0.2, -0.2]
        self._messages.set_data(*points[~lost].T)
        self._lost.set_data(*points[lost].T)

    def pixels(self) -> np.ndarray:
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[:, :, :3].copy()
