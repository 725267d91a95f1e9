"""`coop-mab show`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Option

from baselines.cli import options
from baselines.cli.printing import note, say

_HORIZON = 40


@options.with_game_options
def show(
    game: options.GameOptions,
    out: Annotated[Path, Option(metavar="FILE", help="The picture: .png, .pdf or .svg.")] = Path(
        "network.png"
    ),
    gif: Annotated[Path | None, Option(metavar="FILE", help="Also save an episode.")] = None,
    policy: Annotated[
        str | None,
        Option(
            help=f"Who plays it. {options.POLICY_FORMS}  [default: cftrl; dftrl if that refuses]"
        ),
    ] = None,
    frames: Annotated[int, Option(help="At most this many rounds of it, evenly spaced.")] = 40,
    seed: Annotated[int, Option(help="The episode's reset seed.")] = 0,
) -> None:
    """Draw who follows whom, or a round of an unreliable network. --gif saves an episode."""
    from baselines.experiments.report.page import figure_bytes
    from baselines.experiments.report.pictures import episode_gif, partition_figure, round_figure
    from baselines.experiments.sweeps.games import GameBuilder
    from baselines.saving import check_writable, write_keeping_old
    from baselines.teams.team import Team
    from coop_mab_env import checks

    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(
            f"--out must end in .png, .pdf or .svg. For an episode, use --gif {out.stem}.gif."
        )
    built, _ = GameBuilder().build(game.env())
    for path in filter(None, (out, gif)):
        check_writable(path)
    checks.whole_number("seed", seed, 0)
    figure = round_figure(built, seed) if built.is_unreliable else partition_figure(built)
    files = {out: figure_bytes(figure, out.suffix.lower()[1:])}
    if gif is not None:
        if game.horizon is None and built.adversary.max_horizon is None:
            built = dataclasses.replace(built, horizon=_HORIZON)
        team = Team.of(
            policy or ("dftrl" if game.directed or built.has_arm_sets else "cftrl"),
            {},
            built.n_agents,
        )
        files[gif] = episode_gif(built, team, game.pad_inbox, seed, frames)
    for path, content in files.items():
        if kept := write_keeping_old(path, content):
            note(f"The earlier {path} is kept as {kept}.")
        say(f"Saved {path}")
