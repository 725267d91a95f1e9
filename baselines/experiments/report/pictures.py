"""Pictures of one game: who follows whom, a round of an unreliable network, and a GIF."""

import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from baselines.engine.result import curve_rounds
from baselines.engine.stepped import pausing_at
from baselines.errors import PolicyError, failure
from baselines.teams.team import Team
from baselines.theory.centers import partition
from coop_mab_env import checks
from coop_mab_env.core.draws import Draws
from coop_mab_env.core.game import Game
from coop_mab_env.core.schedules import LinkTable
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.parallel import RENDER_FPS, CoopBanditEnv
from coop_mab_env.render.drawing import Marks, draw_network

MAX_FRAMES = 1000
_GIF_COLOURS = 64
_ARROW = "#222222"


def partition_figure(game: Game) -> Figure:
    parts = partition(game.network, game.n_arms)
    figure = Figure((7.6, 8.3))
    axes = figure.add_axes((0, 0.04, 1, 0.91))
    drawing = draw_network(axes, game.network)
    number = {center: position for position, center in enumerate(parts.centers)}
    group = np.array([number[center] for center in parts.center.tolist()])
    follows = parts.hops > 0
    # tab20 holds a dark and a light shade of each of ten colours.
    drawing.discs.set(
        facecolor=colormaps["tab20"](2 * (group % 10) + follows),
        linewidth=np.where(follows, 0.6, 2),
    )
    for x, y in drawing.positions[~follows]:
        axes.text(
            x, y, "C", ha="center", va="center_baseline", size=drawing.font_size, zorder=6
        ).set(color="white", weight="bold")
    for agent in np.flatnonzero(follows):
        start, end = drawing.positions[agent], drawing.positions[parts.origin[agent]]
        rim = drawing.radius * (end - start) / np.linalg.norm(end - start)
        style = {"arrowstyle": "-|>", "color": _ARROW, "shrinkA": 0, "shrinkB": 0}
        style |= {"mutation_scale": drawing.font_size + 2, "linewidth": drawing.font_size / 11}
        axes.annotate("", end - rim, start + rim, arrowprops=style, zorder=3)
    axes.set_title(
        f"Centers at K = {game.n_arms:,}: {len(parts.centers):,} of {game.n_agents:,} agents"
    )
    disc: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 11, "mec": "#333333"}
    keys = {
        "Center: learns": Line2D([], [], color=colormaps["tab20"](0), mew=2, **disc),
        "Follower, in its center's colour": Line2D([], [], color=colormaps["tab20"](1), **disc),
        "Points to the agent it copies": Line2D([], [], color=_ARROW, marker=">", markevery=[1]),
    }
    figure.legend(keys.values(), keys, loc="lower center", ncols=3, frameon=False)
    return figure


def round_figure(game: Game, seed: int) -> Figure:
    """Round 1 of the episode of `seed`; or of a table of links, the round with the most up."""
    shown, title = 1, "Round 1"
    if isinstance(game.links, LinkTable):
        shown += int(game.links.table[: game.horizon].sum(axis=1).argmax())
        title = f"Round {shown:,}, the one with the most links up,"
    draws = Draws(game, seed)
    while shown > len((block := draws.next_block()).losses):
        shown -= len(block.losses)
    figure = Figure((7.6, 8.3))
    axes = figure.add_axes((0, 0.04, 1, 0.91))
    marks = Marks(axes, draw_network(axes, game.network.links), game)
    marks.show(block.rows(shown - 1, shown), colormaps["tab20"](1))
    axes.set_title(f"{title} of seed {seed}")
    if keys := marks.legend():
        figure.legend(keys.values(), keys, loc="lower center", ncols=5, frameon=False)
    return figure


def episode_gif(game: Game, team: Team, pad_inbox: bool, seed: int, frames: int) -> bytes:
    """`frames` evenly spaced rounds of one episode, or all its rounds if it has fewer."""
    frames = checks.whole_number("frames", frames, 1, MAX_FRAMES)
    env = CoopBanditEnv(game, Settings(pad_inbox=pad_inbox, render_mode="rgb_array"))
    images = []
    try:
        for _ in pausing_at(curve_rounds(game.horizon, frames), env, team, seed):
            pixels = Image.fromarray(np.asarray(env.render()))
            images.append(pixels.quantize(_GIF_COLOURS, Image.Quantize.FASTOCTREE))
    except Exception as error:
        raise PolicyError(failure(error)) from error
    buffer = io.BytesIO()
    images[0].save(
        buffer, "GIF", save_all=True, append_images=images[1:], duration=1000 // RENDER_FPS, loop=0
    )
    return buffer.getvalue()
