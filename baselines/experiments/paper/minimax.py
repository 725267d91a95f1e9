"""Tune a policy for one game, against adversaries that are searched for as it is tuned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from baselines.engine.jobs import Job
from baselines.engine.simulate import game_of
from baselines.executors import Inline
from baselines.experiments.search.adversaries import attack
from baselines.experiments.search.parameters import ScoredGame, tune_on
from baselines.teams.resolve import parameter_names, resolve_policy
from baselines.teams.team import Team
from coop_mab_env import Adversary, parallel_env

ATTACK_BUDGET = 100
TUNING_BUDGET = 10
_TUNINGS = 2
_RATES = {"learning_rate": (3e-3, 3.0)}
_SEEDS_A_SEARCH = 100
"""Each stage takes a seed of its own, out of so many."""


class Watched(NamedTuple):
    """Agents whose mean regret is attacked, and what it is divided by when a rate is chosen."""

    agents: tuple[int, ...] | None = None
    unit: float = 1.0


class Minimax(NamedTuple):
    params: dict[str, Any]
    adversaries: list[Adversary]


def minimax(
    policy: str, options: Mapping[str, Any], watched: Sequence[Watched], seed: int
) -> Minimax:
    """Attack, tune on all attacks so far, and repeat. The last rate is attacked too.

    A policy without a rate is attacked as often, so that it is not spared.
    """
    game, pad_inbox = game_of(parallel_env(**options, losses="late-leader"))
    has_rate = "learning_rate" in (parameter_names(resolve_policy(policy)) or ())
    seeds = iter(range((seed + 1) * _SEEDS_A_SEARCH, (seed + 2) * _SEEDS_A_SEARCH))
    # The late leader punishes too high a rate, which no attack on the cautious default would.
    games = [ScoredGame(game, pad_inbox, group.unit, group.agents) for group in watched]
    params: dict[str, Any] = {}
    for turn in range(_TUNINGS + 1):
        if turn and has_rate:
            params = tune_on(policy, {}, games, _RATES, TUNING_BUDGET, next(seeds), 1, False).params
        job = Job(Team.of(policy, params, game.n_agents), game, pad_inbox, range(0))
        for place, group in enumerate(watched):
            found, _ = attack(job, ATTACK_BUDGET, next(seeds), Inline(), False, agents=group.agents)
            games.append(games[place]._replace(game=replace(game, adversary=found.game.adversary)))
    return Minimax(params, [scored.game.adversary for scored in games[len(watched) :]])
