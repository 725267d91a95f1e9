"""Check that a policy keeps the rules: an agent replayed alone must act as it did in the game."""

import copy
import random
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np

from baselines.compiler.failures import CompileError
from baselines.compiler.proof.actions import Move
from baselines.compiler.proof.surroundings import fingerprints, named_values
from baselines.engine.jobs import Job, Proof, game_of
from baselines.errors import ProofError, failure, is_the_games
from baselines.teams.team import Group, Team
from coop_mab_env import Seat, parallel_env
from coop_mab_env.arrays import Floats, Observation
from coop_mab_env.core.game import Game
from coop_mab_env.core.seeds import policy_rng
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.parallel import CoopBanditEnv
from coop_mab_env.faces.teams import build_policies, is_batched, team_actions

_HORIZON = 300
_MAX_ROUNDS = 2000
_MAX_REPLAYED = 6
_SEEDS = (101, 202)
_TOLERANCE = 1e-4
"""A network in single precision rounds differently in batches of different sizes."""


def check_policy(policy: Any, env: Any = None, **params: Any) -> None:
    """Raise a ValueError that names the cause, unless `policy` plays by the rules.

    It finds invalid actions, randomness not drawn from `seat.rng`, state that agents or episodes
    share, batched rows that read each other, and a `jit` class that does not compile or that
    plays differently when compiled. Passing is evidence, not proof.

    Args:
        policy: A built-in name, a class, a model or a team: anything that `make_team` takes.
        env: The game to try, up to its round 2,000. By default a small, irregular one.
        params: Passed to the policy.
    """
    if env is None:
        env = parallel_env(**default_game())
    game, pad_inbox = game_of(env, "check_policy")
    check_team(Team.of(policy, params, game.n_agents), game, pad_inbox)


def default_game() -> dict[str, Any]:
    return {"graph": nx.lollipop_graph(3, 2), "horizon": _HORIZON}


def check_team(team: Team, game: Game, pad_inbox: bool) -> None:
    Job(team, game, pad_inbox, range(1)).check()
    before = [_surroundings(group) for group in team.groups]
    try:
        fault = _first_fault(team, game, pad_inbox, before)
    except (CompileError, ProofError):
        raise
    except (Exception, SystemExit) as error:
        if is_the_games(error):
            raise
        raise ValueError(failure(error)) from error
    if fault:
        raise ValueError(fault)


@dataclass
class _Record:
    """One agent's part in one episode."""

    seed: int
    agent: int
    inboxes: list[Observation] = field(default_factory=list)
    actions: list[Floats] = field(default_factory=list)


def _first_fault(team: Team, game: Game, pad_inbox: bool, before: list[Any]) -> str | None:
    spread = [np.linspace(0, len(g.agents) - 1, _MAX_REPLAYED).astype(int) for g in team.groups]
    watched = {g.agents[i]: n for n, g in enumerate(team.groups) for i in spread[n]}
    played = [_play(team, game, pad_inbox, seed, list(watched)) for seed in _SEEDS]
    for record in (record for records in played for record in records):
        group = team.groups[watched[record.agent]]
        alone = _replay(group, game, record)
        if (first := _first_difference(record.actions, alone)) is not None:
            repeats = _first_difference(alone, _replay(group, game, record)) is None
            cause = _cause(group, before[watched[record.agent]], repeats)
            return (
                f"{cause} Replayed alone on its own inboxes, agent_{record.agent} acted "
                f"differently in round {first + 1}."
            )
    if game.outside_classes:
        _warn_unless_repeated(
            played[0], _play(team, game, pad_inbox, _SEEDS[0], list(watched)), game
        )
    if team.path == "compiled" and not team.ours:
        Job(team, game, pad_inbox, range(1), Proof.FORCED).play()
    return None


def _warn_unless_repeated(records: list[_Record], again: list[_Record], game: Game) -> None:
    """The policy has passed, so only the game can make two episodes of one seed differ."""
    seen = [
        np.concatenate(
            [array.ravel() for r in each for inbox in r.inboxes for array in inbox.values()]
        )
        for each in (records, again)
    ]
    if not np.allclose(seen[0], seen[1], rtol=_TOLERANCE, atol=_TOLERANCE):
        warnings.warn(
            f"The game's {' or '.join(game.outside_classes)} does not repeat itself for a seed. "
            "Draw only from self.rng, and keep its state on self, not on its class or in a global.",
            stacklevel=1,
        )


def _play(team: Team, game: Game, pad_inbox: bool, seed: int, agents: list[int]) -> list[_Record]:
    env = CoopBanditEnv(game, Settings(pad_inbox=pad_inbox))
    observations, _ = env.reset(seed=seed)
    policies = team.seated(env)
    records = {env.possible_agents[agent]: _Record(seed, agent) for agent in agents}
    for _ in range(min(game.horizon, _MAX_ROUNDS)):
        for name, record in records.items():
            record.inboxes.append(copy.deepcopy(observations[name]))
        actions = team_actions(policies, observations)
        for name, record in records.items():
            record.actions.append(_as_numbers(actions[name], record.agent, game))
        observations = env.step(actions)[0]
    return list(records.values())


def _replay(group: Group, game: Game, record: _Record) -> list[Floats]:
    seat = Seat.of(game, record.agent, policy_rng(record.seed, record.agent))
    (policy,) = build_policies(group.factory, [seat], group.params)
    inboxes = map(copy.deepcopy, record.inboxes)
    return [_as_numbers(policy.act(inbox), record.agent, game) for inbox in inboxes]


def _as_numbers(action: Any, agent: int, game: Game) -> Floats:
    return np.concatenate(Move.of(action, agent, game))


def _first_difference(actions: list[Floats], again: list[Floats]) -> int | None:
    same = np.isclose(actions, again, rtol=_TOLERANCE, atol=_TOLERANCE / 10).all(axis=1)
    return None if same.all() else int(same.argmin())


def _cause(group: Group, before: Mapping[str, bytes], repeats: bool) -> str:
    after = _surroundings(group)
    changed = [name for name in after if before.get(name) != after[name]]
    own_rng = "Draw only from seat.rng, so that a seed repeats the run."
    own_state = "Keep an agent's state on self, set in __init__, and tell others by messages."
    if sources := [name for name in changed if name in dict(_generators())]:
        return f"The policy's randomness comes from {sources[0]}. {own_rng}"
    if generators := [name for name in changed if name.endswith("(a generator)")]:
        return f"The policy's randomness comes from {generators[0]}, which is shared. {own_rng}"
    if changed:
        return f"Agents or episodes share state, in {', '.join(changed[:3])}. {own_state}"
    if not repeats:
        return f"The policy has randomness of its own, or state shared by episodes. {own_rng}"
    if is_batched(group.factory):
        return (
            "The batch's rows read each other. A row's action may depend only on that row's "
            "observations, and its randomness only on that row's seat.rng."
        )
    return f"The agents share state. {own_state}"


def _generators() -> Iterator[tuple[str, Any]]:
    yield "numpy's global generator (np.random)", np.random.get_state()  # noqa: NPY002
    yield "Python's random module", random.getstate()
    if torch := sys.modules.get("torch"):
        yield "torch's global generator", torch.get_rng_state().numpy()


def _surroundings(group: Group) -> dict[str, bytes]:
    """What a policy could share, by name. It only words the verdict, and never decides it."""
    places = {f"the parameter {name}": value for name, value in group.params.items()}
    places |= named_values(group.target)
    generators = np.random.Generator, np.random.RandomState, random.Random
    titled = {n + " (a generator)" * isinstance(v, generators): v for n, v in places.items()}
    return fingerprints(dict(_generators()) | titled)
