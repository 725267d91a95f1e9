"""Build a policy for each agent of a game, and collect the policies' actions."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from coop_mab_env.arrays import Observation
from coop_mab_env.core.batches import stacked, unbatched
from coop_mab_env.core.seat import Policy, PolicyFactory, Seat, round_of
from coop_mab_env.faces.changes import method_of

EVERYONE_ELSE = "*"
_FEATURES_HINT = "Wrap a function of the features with baselines.from_features."

Lineup = list[tuple[PolicyFactory, list[str]]]
"""Each factory, and the agents that play it."""


class Roster(dict):
    """A team for networks of several sizes. A member whose seat a network lacks does not play."""

    def __init__(self, members: Any = (), name: str = "mixed team") -> None:
        super().__init__(members)
        self.name = name


def line_up(policy: Any, agents: Sequence[str], resolve: Callable[[Any], Any]) -> Lineup:
    """`policy` is one policy for all, or `{agent: policy}` where "*" stands for everyone else.

    A model with weights for each agent resolves to a `Roster` of its own.
    """
    if not isinstance(policy, Mapping):
        resolved = resolve(policy)
        if isinstance(resolved, Roster):
            return line_up(resolved, agents, resolve)
        return [(resolved, list(agents))]
    if not isinstance(policy, Roster):
        for stranger in policy.keys() - {*agents, EVERYONE_ELSE}:
            raise ValueError(f"The team names {stranger!r}, which is not one of the seats to fill.")
    groups: dict[Any, tuple[Any, list[str]]] = {}
    for agent in agents:
        choice = policy.get(agent, policy.get(EVERYONE_ELSE))
        if choice is None:
            raise ValueError(_no_policy(policy, agent, len(agents)))
        key = choice if isinstance(choice, str) else id(choice)
        groups.setdefault(key, (choice, []))[1].append(agent)
    return [pair for choice, seats in groups.values() for pair in _member(choice, seats, resolve)]


def _member(choice: Any, agents: list[str], resolve: Callable[[Any], Any]) -> Lineup:
    if isinstance(choice, Mapping) and not isinstance(choice, Roster):
        raise ValueError(f"The policy of {agents[0]} is itself a dict. Merge the two teams.")
    return line_up(choice, agents, resolve)


def _no_policy(team: Mapping[str, Any], agent: str, n_agents: int) -> str:
    if not isinstance(team, Roster):
        return f"The team has no policy for {agent}. Add it, or a '*' entry."
    return (
        f"The team ({team.name}) has no policy for {agent}, and this network has {n_agents} seats "
        f"to fill. Train {n_agents} agents, or let them share their weights, or add a '*' entry "
        "for the others, as in {**team, '*': team['agent_0']}. as_policy gives a model's team."
    )


def is_batched(factory: Any) -> bool:
    return getattr(getattr(factory, "func", factory), "batched", False) is True


@contextmanager
def first_use_as_batch(factory: Any) -> Iterator[None]:
    """A class for one agent may have an attribute `batched` of its own. Say why it then fails."""
    try:
        yield
    except Exception as error:
        target = getattr(factory, "target", getattr(factory, "func", factory))
        if not isinstance(target, type):
            raise
        takes_seats = next(iter(inspect.signature(target).parameters), "") == "seats"
        if takes_seats:
            raise
        raise ValueError(
            f"{target.__name__} has batched = True, which means that one object plays many agents: "
            "it is built with a list of seats, and acts on arrays with a row for each. Played so, "
            f"it failed ({type(error).__name__}: {error}). If it plays one agent, rename that "
            "attribute."
        ) from error


@contextmanager
def _hint_for_functions(factory: Any) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError, AttributeError) as error:
        if not isinstance(getattr(factory, "target", getattr(factory, "func", factory)), type):
            error.add_note(f"A policy that is a function is called with a Seat. {_FEATURES_HINT}")
        raise


def build_policies(
    factory: PolicyFactory, seats: Sequence[Seat], params: Mapping[str, Any]
) -> list[Any]:
    if hasattr(factory, "for_seats"):
        policies = factory.for_seats(seats, **params)
    elif is_batched(factory):
        batch = _Batch(factory, params)
        policies = [_Row(batch, seat) for seat in seats]
    else:
        with _hint_for_functions(factory):
            policies = [factory(seat, **params) for seat in seats]
    if not all(hasattr(policy, "act") for policy in policies):
        name = getattr(factory, "__name__", factory)
        raise ValueError(
            f"What {name} built has no act(observation) method. Add one. {_FEATURES_HINT}"
        )
    return policies


def build_batch(factory: PolicyFactory, seats: Sequence[Seat], params: Mapping[str, Any]) -> Any:
    """One object holds all these seats, so it finds its own attributes on the graph of each."""
    for seat in seats[1:]:
        if seat.network is seats[0].network:
            vars(seat)["_graph_of"] = seats[0]
    return factory(seats, **params)


def seat_team(lineup: Lineup, env: Any, params: Mapping[str, Any]) -> dict[str, Policy]:
    team: dict[str, Policy] = {}
    seat_of = method_of(env, "seat")
    for factory, agents in lineup:
        policies = build_policies(factory, [*map(seat_of, agents)], params)
        team.update(zip(agents, policies, strict=True))
    return {agent: team[agent] for agent in env.unwrapped.possible_agents if agent in team}


class _Row:
    """One agent of a batched policy, as an ordinary policy."""

    def __init__(self, batch: _Batch, seat: Seat) -> None:
        self._inference_batch = batch
        self.seat = seat
        self.policy: Any = None
        self.fellows: list[_Row] = []
        self.number = 0

    def act(self, observation: Observation) -> Any:
        return self._inference_batch.act([self], [observation])[0]


def holder_of(policy: Any) -> tuple[Any, int | None, int]:
    """The object with an agent's state. If that is batched, also the agent's row, and the rows."""
    if isinstance(policy, _Row):
        return policy.policy, policy.number, len(policy.fellows)
    return policy, None, 1


class _Batch:
    """Builds the policy at the first call, for the agents that are then asked together."""

    def __init__(self, factory: PolicyFactory, params: Mapping[str, Any]) -> None:
        self._factory, self._params = factory, params

    def act(self, rows: list[_Row], observations: Sequence[Observation]) -> Any:
        seats = [row.seat for row in rows]
        played = round_of(rows[0], observations[0])
        with nullcontext() if played else first_use_as_batch(self._factory):
            return self._act(rows, seats, observations)

    def _act(self, rows: list[_Row], seats: list[Seat], observations: Sequence[Observation]) -> Any:
        if all(row.policy is None for row in rows):
            policy = build_batch(self._factory, seats, self._params)
            for number, row in enumerate(rows):
                row.policy, row.fellows, row.number = policy, rows, number
        if rows[0].fellows != rows:
            raise ValueError(
                "A batched policy's agents must be asked in the same way all episode: always "
                "through team_actions, or always one by one."
            )
        return unbatched(
            rows[0].policy.act(stacked(observations, seats[0].network.slots.widest)), seats
        )


def team_actions(
    team: Mapping[str, Policy], observations: Mapping[str, Observation]
) -> dict[str, Any]:
    """Return `{agent: action}` for a team. The members of one batched policy act in one call.

    The actions are copies, which later rounds do not overwrite.

    Args:
        team: `{agent: policy}`, as `make_team` returns it.
        observations: The inboxes that the last `reset` or `step` returned.
    """
    actions = {}
    batches: dict[Any, list[str]] = {}
    for agent, policy in team.items():
        batch = getattr(policy, "_inference_batch", None)
        if batch is None:
            actions[agent] = snapshot(policy.act(observations[agent]))
        else:
            batches.setdefault(batch, []).append(agent)
    for batch, agents in batches.items():
        rows = batch.act([team[a] for a in agents], [observations[a] for a in agents])
        actions.update(zip(agents, map(snapshot, rows), strict=True))
    return actions


def snapshot(action: Any) -> Any:
    """A copy of an action, since a policy may write its next one into the same arrays."""
    if isinstance(action, np.ndarray):
        return action.copy()
    if isinstance(action, int | np.generic):
        return action
    if isinstance(action, Mapping):
        return {key: snapshot(part) for key, part in action.items()}
    if hasattr(action, "clone"):  # a torch tensor keeps its gradient
        return action.clone()
    try:
        return copy.deepcopy(action)
    except (TypeError, RuntimeError):  # `step` says what is wrong with it, if anything
        return action
