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
    recipe: Annotated[
        str, Option(help="ppo trains on one game; robust for the worst case, on many.")
    ] = "ppo",
    steps: Annotated[
        int | None,
        Option(help="Steps of all agents together.  [default: 600000, or 700000000 for robust]"),
    ] = None,
    seed: Annotated[int, Option(help="The same seed trains the same model.")] = 0,
) -> None:
    """Train an agent. Repeat --losses to mix adversaries. Ctrl-C saves it early."""
    from baselines.experiments.sweeps.games import GameBuilder
    from baselines.learned import train

    builder, env = GameBuilder(), game.env_without_losses()
    adversaries = [builder.adversary(choice, game.shuffle) for choice in game.adversaries()]
    if recipe == "robust":  # it draws whatever the user has not named
        defaults = options.GameOptions().env_without_losses()
        env = {name: env[name] for name in env if name in game.given or name not in defaults}
        adversaries = adversaries if game.losses else []
    if "graph" in env:
        env["graph"] = builder.graph(env["graph"], game.directed)
    env = builder.rules(env)
    train(out, recipe=recipe, steps=steps, seed=seed, adversaries=adversaries, **env)
    say(f"Rank it with: coop-mab benchmark --suite 4 --policy {out} --stress")
