"""Policies with their parameters, seated in a game."""

import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.compiler.decorator import acting_alike, is_jit, wants_proof
from baselines.compiler.dependencies import is_ours
from baselines.compiler.kernels import JIT_DISABLED
from baselines.policies.catalog import PAPER_POLICIES, builtin_name
from baselines.teams.resolve import check_parameters, resolve_policy, target_of, unwrap
from coop_mab_env import Policy, Seat, checks
from coop_mab_env.core.game import SMALLER_GAME, Game, message_bytes
from coop_mab_env.core.seat import PolicyFactory
from coop_mab_env.faces.parallel import agent_names, unwrapped
from coop_mab_env.faces.teams import is_batched, line_up, seat_team


@dataclass(frozen=True, eq=False)
class Group:
    """The agents that play one policy."""

    factory: PolicyFactory
    params: Mapping[str, Any]
    agents: list[int]

    @property
    def target(self) -> Any:
        return target_of(self.factory)

    @property
    def built_in(self) -> bool:
        """Whether it acts as one of the package's own classes, which are known by their module."""
        return any(map(is_ours, acting_alike(self.target)[-1:]))

    @property
    def needs_proof(self) -> bool:
        """Of a `jit` class. The tests prove the package's own."""
        return wants_proof(self.target) and not self.built_in

    @property
    def path(self) -> str:
        if not JIT_DISABLED and is_jit(self.target):
            return "compiled"
        return "batched" if is_batched(self.factory) else "stepped"


@dataclass(frozen=True)
class Team:
    groups: list[Group]

    @classmethod
    def of(cls, policy: Any, params: Mapping[str, Any], n_agents: int) -> "Team":
        if not isinstance(policy, Mapping):
            policy = resolve_policy(policy)
        if isinstance(policy, Mapping):
            index = {name: v for v, name in enumerate(agent_names(n_agents))}
            groups = [
                Group(*unwrap(factory, params), [index[agent] for agent in agents])
                for factory, agents in line_up(policy, list(index), resolve_policy)
            ]
        else:  # without naming every agent, which a large network would feel
            groups = [Group(*unwrap(policy, params), [*range(n_agents)])]
        for group in groups:
            check_parameters(group.factory, group.params)
        return cls(groups)

    def with_params(self, params: Mapping[str, Any]) -> "Team":
        for group in self.groups:
            check_parameters(group.factory, params)
        return Team([Group(g.factory, {**g.params, **params}, g.agents) for g in self.groups])

    @functools.cached_property
    def path(self) -> str:
        paths = {group.path for group in self.groups}
        return next(path for path in ("batched", "stepped", "compiled") if path in paths)

    @property
    def ours(self) -> bool:
        """Whether it runs none but this package's code."""
        return all(builtin_name(group.factory) for group in self.groups)

    def check_game(self, game: Game) -> None:
        """Refuse, or warn of, a game that a policy was not made for, before any work."""
        for group in self.groups:
            if _has_hook(group.target, "check_game"):
                group.target.check_game(_any_seat(group, game))

    def plays(self, n_arms: int) -> bool:
        """A trained model may be bound to one number of arms."""
        return all(g.target.plays(n_arms) for g in self.groups if hasattr(type(g.target), "plays"))

    def check_parameters(self, game: Game) -> None:
        """The values given to built-in policies."""
        for group in self.groups:
            if group.built_in and group.params:
                group.target(_any_seat(group, game), **group.params)

    def seated(self, env: Any) -> dict[str, Policy]:
        team: dict[str, Policy] = {}
        game, names = env.unwrapped.game, env.unwrapped.possible_agents
        for group in self.groups:
            _check_held_messages(group, game)
            agents = [names[v] for v in group.agents]
            team |= seat_team([(group.factory, agents)], env, group.params)
        return {agent: team[agent] for agent in names}


def _any_seat(group: Group, game: Game) -> Seat:
    return Seat.of(game, group.agents[0], np.random.default_rng(0))


def _check_held_messages(group: Group, game: Game) -> None:
    """A stepped agent keeps its own copy of each message, until its slowest link has delivered."""
    if builtin_name(group.target) in PAPER_POLICIES:
        slots = game.slots
        waits = np.maximum.reduceat(slots.delay, slots.start[:-1])
        held = ((waits + 1.0) * (waits < game.horizon) * slots.sizes)[group.agents].sum()
        size = int(held) * message_bytes(game.n_arms)
        checks.within_memory_limit("The messages that the policies hold", size, SMALLER_GAME)


def _has_hook(target: Any, name: str) -> bool:
    """An ordinary method of a class is the agent's own business, whatever it is called."""
    as_written = inspect.getattr_static(target, name, None)
    is_method = isinstance(target, type) and inspect.isfunction(as_written)
    return callable(getattr(target, name, None)) and not is_method


def make_team(policy: Any, env: Any, **params: Any) -> dict[str, Policy]:
    """Build `{agent: policy}` for one episode of `env`. Build a new team after each `reset`.

    A team pickles, but only the release that pickled it can load it.

    Args:
        policy: A built-in name, `"file.py:Class"`, `"module:Class"`, a trained model or its file, a
            batched class, or any class or function that is called as `policy(seat, **params)`. A
            dict of those by agent makes a mixed team, in which "*" stands for everyone else.
        env: The game, from `parallel_env` or `env`.
        params: Passed to the policy, such as `learning_rate`.
    """
    return Team.of(policy, params, unwrapped(env).game.n_agents).seated(env)
