"""A wrapper that keeps the trace of a user's own loop."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from coop_mab_env import checks
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.faces import spaces
from coop_mab_env.faces.changes import change_in, layers_of, method_of
from coop_mab_env.faces.feature_wrapper import FeatureWrapper
from coop_mab_env.faces.parallel import NOT_STARTED, PassesMaxCycles, unwrapped
from coop_mab_env.faces.tape import Tape, checked_size, storable

if TYPE_CHECKING:
    import xarray as xr


class Recorder(PassesMaxCycles, BaseParallelWrapper):
    """Record the episodes of your own loop, and change nothing in them.

    If `env` is a wrapper that changes the game, the trace follows what that wrapper returns: `loss`
    is minus its reward, `regret` is its `regret()`, and `received` counts its inboxes. If it
    returns no inboxes, those that its `FeatureWrapper` read are counted, or else the game's own.

    Args:
        env: A parallel environment, perhaps wrapped.
        every: Record only the rounds that are multiples of this, and the last.
    """

    def __init__(self, env: ParallelEnv, every: int = 1) -> None:
        if not isinstance(env, ParallelEnv):
            raise ValueError(
                f"Recorder wraps coop_mab_env.parallel_env(...), not a {type(env).__name__}. For "
                "agents in turn, put PettingZoo's parallel_to_aec around the Recorder. For the "
                "Gymnasium seat, give baselines.record your model and its teammates as a team."
            )
        super().__init__(env)
        checked_size(unwrapped(env).game, 1, every)
        self._every, self._n_bytes, self._played = every, 0, 0
        self._tapes: list[Tape] = []
        self._episodes: Episodes | None = None

    def reset(self, seed: int | None = None, options: dict | None = None) -> Any:
        self._mark_best()
        if self._episodes is not None and not self._played:
            self._n_bytes -= self._tapes.pop().n_bytes
        self._episodes, self._played = None, 0
        started = self.env.reset(seed=seed, options=options)
        inner, layers = self.unwrapped, layers_of(self.env)
        self._add_tape(inner.game, inner.episode_seed if seed is None else int(seed))
        self._episodes, self._regret = inner._started(), method_of(self.env, "regret")
        self._features = next((each for each in layers if isinstance(each, FeatureWrapper)), None)
        return started

    def _add_tape(self, game: Game, seed: int) -> None:
        remedy = "Take trace() now, and go on with a new Recorder"
        first = self._tapes[0].game if self._tapes else game
        if (game.n_agents, game.arm_names) != (first.n_agents, first.arm_names):
            raise ValueError(f"This episode has other agents or arms than the first. {remedy}.")
        checks.within_memory_limit(
            f"The trace of {len(self._tapes) + 1:,} episodes",
            self._n_bytes + checked_size(game, 1, self._every),
            f"{remedy}, perhaps with a larger every.",
        )
        self._tapes.append(tape := Tape(game, [seed], self._every))
        self._n_bytes, tape.length = self._n_bytes + tape.n_bytes, 0

    def step(self, actions: dict[str, Any]) -> Any:
        if (episodes := self._episodes) is None:
            raise RuntimeError(NOT_STARTED)
        stepped = observations, rewards, ended, cut, _ = self.env.step(actions)
        if self._played == episodes.round and not rewards:  # as wrappers step once all are gone
            return stepped
        if self.unwrapped._episodes is not episodes or episodes.round != self._played + 1:
            raise ValueError(
                f"A step of the environment with {change_in(self.env) or 'this Recorder'} did not "
                "play exactly one round of the recorded episode. Step a Recorder in your own loop, "
                "inside any wrapper that skips rounds or resets the game."
            )
        self._played += 1
        is_last = all(ended[agent] or cut[agent] for agent in ended) or not self.env.agents
        if is_last or self._tapes[-1].point_of(self._played) is not None:
            self._write(episodes, observations, rewards)
        return stepped

    def _write(self, episodes: Episodes, observations: Any, rewards: Mapping[str, float]) -> None:
        agents, regret = self.unwrapped.possible_agents, self._regret()
        given = self._features._inboxes if self._features else observations
        inboxes: Any = [given.get(agent) for agent in agents]
        if not all(isinstance(each, Mapping) and "mask" in each for each in inboxes):
            inboxes = spaces.observations(episodes, self.unwrapped._slices)
        self._tapes[-1].write(
            0,
            episodes,
            loss=[0.0 - rewards.get(agent, np.nan) for agent in agents],
            observed=[inbox["loss"][0] for inbox in inboxes],
            regret=[regret[agent] for agent in agents],
            received=[np.count_nonzero(inbox["mask"][1:]) for inbox in inboxes],
        )

    def _mark_best(self) -> None:
        if self._episodes is not None:
            self._tapes[-1].mark_best(0, self._episodes.arm_totals())

    def trace(self) -> xr.Dataset:
        """Return the Dataset that `baselines.record` describes, with a run for each episode.

        It may be called at any time. A run has NaN in the rounds that only other runs recorded.
        """
        with checks.naming_missing_packages():
            import xarray as xr

        self._mark_best()
        tapes = self._tapes[:-1] if self._episodes is not None and not self._played else self._tapes
        if not tapes:
            raise RuntimeError(
                "No round is recorded yet. Call the Recorder's reset and step. simulate records "
                "nothing: call baselines.record in its place."
            )
        runs = [tape.dataset().drop_vars("seed") for tape in tapes]
        trace = xr.concat(runs, "run", "all", "different", "equals", join="outer")
        seeds = storable([tape.seeds[0] for tape in tapes])
        trace = trace.assign_coords(run=np.arange(len(tapes)), seed=("run", seeds))
        return trace.transpose("run", "round", "agent", "arm")
