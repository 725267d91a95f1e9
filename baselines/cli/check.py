"""`coop-mab check`."""

import sys
from contextlib import closing, redirect_stdout
from typing import Annotated

from typer import Argument

from baselines.cli import options
from baselines.cli.parameters import Params, params_by_label
from baselines.cli.printing import say
from baselines.errors import PolicyError, is_the_games


@options.with_game_options
def check(
    game: options.GameOptions,
    policy: Annotated[str, Argument(metavar="POLICY", help=options.POLICY_FORMS)],
    param: Params = None,
) -> None:
    """Test that a policy plays by the rules: valid actions, seat.rng alone, no shared state."""
    from baselines.executors import Processes, Task, run_tasks
    from baselines.experiments.check import check_team, default_game
    from baselines.experiments.sweeps.games import GameBuilder
    from baselines.teams.team import Team

    env = game.env()
    if game.given.isdisjoint({"graph", "horizon", "losses"}):
        env |= default_game()
    with redirect_stdout(sys.stderr), closing(Processes(1)) as executor:
        built, _ = GameBuilder().build(env)
        team = Team.of(policy, params_by_label(param, [policy])[policy], built.n_agents)
        team.check_parameters(built)
        task = Task(check_team, (team, built, game.pad_inbox), team.ours)
        ((_, fault),) = run_tasks([(policy, task)], executor)
    if fault and is_the_games(fault):
        raise fault
    if fault:
        raise PolicyError(f"{policy} fails the check. {fault}")
    say(f"{policy} passes the check. It runs on the {team.path} path.")
