"""`coop-mab train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from baselines.cli import options
from baselines.cli.printing import say


@options.with_game_options
def train(
    game: options.GameOptions,
    out: Annotated[Path, Option(metavar="FILE", help="Where to save.")] = Path("model.zip"),
    steps: Annotated[int | None, Option(help="Agent-steps.  [default: 600000]")] = None,
    seed: Annotated[int, Option(help="The same seed trains the same model.")] = 0,
) -> None:
    """Train an agent with PPO. Repeat --losses to mix adversaries. Ctrl-C saves it early."""
    from baselines.experiments.sweeps.games import GameBuilder
    from baselines.learned.training import DEFAULT_STEPS, train

    builder, env = GameBuilder(), game.env_without_losses()
    env["graph"] = builder.graph(env["graph"])
    adversaries = [builder.adversary(choice) for choice in game.adversaries()]
    steps = DEFAULT_STEPS if steps is None else steps
    train(out, steps=steps, seed=seed, adversaries=adversaries, **env)
    say(f"Rank it with: coop-mab benchmark --quick --policy {out}")
