"""Seating policies, and asking them to act."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from coop_mab_env.arrays import Observation
from coop_mab_env.core.seat import Policy, PolicyFactory
from coop_mab_env.faces.parallel import CoopBanditEnv

EVERYONE_ELSE = "*"

Lineup = list[tuple[PolicyFactory, list[str]]]
"""Each factory, and the agents that play it."""


def line_up(policy: Any, agents: Sequence[str], resolve: Callable[[Any], PolicyFactory]) -> Lineup:
    """`policy` is one policy for all, or `{agent: policy}` where "*" stands for everyone else."""
    if not isinstance(policy, Mapping):
        return [(resolve(policy), list(agents))]
    for stranger in policy.keys() - {*agents, EVERYONE_ELSE}:
        raise ValueError(f"The team names {stranger!r}, which is not one of the seats to fill.")
    groups: dict[Any, tuple[PolicyFactory, list[str]]] = {}
    for agent in agents:
        choice = policy.get(agent, policy.get(EVERYONE_ELSE))
        if choice is None:
            raise ValueError(f"The team has no policy for {agent}. Add it, or a '*' entry.")
        key = choice if isinstance(choice, str) else id(choice)
        if key not in groups:
            groups[key] = resolve(choice), []
        groups[key][1].append(agent)
    return list(groups.values())


def seat_team(lineup: Lineup, env: CoopBanditEnv, params: Mapping[str, Any]) -> dict[str, Policy]:
    team: dict[str, Policy] = {}
    for factory, agents in lineup:
        seats = [env.seat(agent) for agent in agents]
        if hasattr(factory, "for_seats"):
            policies = factory.for_seats(seats, **params)
        else:
            policies = [factory(seat, **params) for seat in seats]
        if not all(hasattr(policy, "act") for policy in policies):
            name = getattr(factory, "__name__", factory)
            raise ValueError(f"What {name} built has no act(observation) method. Add one.")
        team.update(zip(agents, policies, strict=True))
    return {agent: team[agent] for agent in env.possible_agents if agent in team}


def team_actions(
    team: Mapping[str, Policy], observations: Mapping[str, Observation]
) -> dict[str, Any]:
    """Every member's action. Members that share a trained network run it once, together."""
    actions = {}
    batches: dict[Any, list[str]] = {}
    for agent, policy in team.items():
        batch = getattr(policy, "_inference_batch", None)
        if batch is None:
            actions[agent] = policy.act(observations[agent])
        else:
            batches.setdefault(batch, []).append(agent)
    for batch, agents in batches.items():
        rows = batch.act([team[a] for a in agents], [observations[a] for a in agents])
        actions.update(zip(agents, rows, strict=True))
    return actions
