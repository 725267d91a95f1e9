"""A wrapper that keeps the trace of a user's own loop."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pettingzoo import ParallelEnv

from coop_mab_env import checks
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.faces import spaces
from coop_mab_env.faces.changes import change_in, method_of
from coop_mab_env.faces.parallel import NOT_STARTED, GameWrapper, unwrapped
from coop_mab_env.faces.tape import Tape, checked_size, storable

if TYPE_CHECKING:
    import xarray as xr


class Recorder(GameWrapper):
    """Record the episodes of your own loop, and change nothing in them.

    If `env` is a wrapper that changes the game, the trace follows what that wrapper returns: `loss`
    is minus its reward, `regret` is its `regret()`, and `received` counts its inboxes. Where it
    returns no inboxes, as `FeatureWrapper` does not, the game's own are counted.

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
        self._every, self._run, self._n_bytes = every, 0, 0
        self._tapes: list[Tape] = []
        self._episodes: Episodes | None = None

    def reset(self, seed: int | None = None, options: dict | None = None) -> Any:
        self._mark_best()
        self._episodes, self._played = None, 0
        started = self.env.reset(seed=seed, options=options)
        self._tape, self._run = self._room_for_an_episode()
        self._episodes, self._regret = self.unwrapped._started(), method_of(self.env, "regret")
        return started

    def _room_for_an_episode(self) -> tuple[Tape, int]:
        game, seed = self.unwrapped.game, self.unwrapped.episode_seed
        if self._tapes and not self._tapes[-1].n_written[0]:
            self._n_bytes -= self._tapes.pop().n_bytes
        checks.within_memory_limit(
            f"The trace of {len(self._tapes) + 1:,} episodes",
            self._n_bytes + checked_size(game, 1, self._every),
            "Take trace() now, and go on with a new Recorder, perhaps with a larger every.",
        )
        self._tapes.append(tape := Tape(game, [seed], self._every))
        self._n_bytes += tape.n_bytes
        return tape, 0

    def step(self, actions: dict[str, Any]) -> Any:
        if (episodes := self._episodes) is None:
            raise RuntimeError(NOT_STARTED)
        stepped = observations, rewards, *_ = self.env.step(actions)
        if self._played == episodes.game.horizon and not rewards:
            return stepped
        if self.unwrapped._episodes is not episodes or episodes.round != self._played + 1:
            raise ValueError(
                f"A step of the environment with {change_in(self.env) or 'this Recorder'} did not "
                "play exactly one round of the recorded episode. Step a Recorder in your own loop, "
                "inside any wrapper that skips rounds or resets the game."
            )
        self._played += 1
        if self._tape.point_of(self._played) is not None:
            self._write(episodes, observations, rewards)
        return stepped

    def _write(self, episodes: Episodes, observations: Any, rewards: Mapping[str, float]) -> None:
        agents, regret = self.unwrapped.possible_agents, self._regret()
        inboxes = [observations.get(agent) for agent in agents]
        if not all(isinstance(each, Mapping) and "mask" in each for each in inboxes):
            inboxes = spaces.observations(episodes, self.unwrapped._slices)
        self._tape.write(
            self._run,
            episodes,
            loss=[0.0 - rewards.get(agent, np.nan) for agent in agents],
            observed=[inbox["loss"][0] for inbox in inboxes],
            regret=[regret[agent] for agent in agents],
            received=[np.count_nonzero(inbox["mask"][1:]) for inbox in inboxes],
        )

    def _mark_best(self) -> None:
        if (episodes := self._episodes) is not None:
            self._tape.mark_best(self._run, episodes.game, episodes.arm_totals())

    def trace(self) -> xr.Dataset:
        """Return the Dataset that `baselines.record` describes, with a run for each episode.

        It may be called at any time. An episode that is shorter than another is padded with NaN.
        """
        import xarray as xr

        self._mark_best()
        if not (tapes := [tape for tape in self._tapes if tape.n_written[0]]):
            raise RuntimeError("No round is recorded yet. Call the Recorder's reset and step.")
        runs = [tape.dataset({}).drop_vars("seed") for tape in tapes]
        trace = xr.concat(runs, "run", "all", "different", "equals", join="outer")
        seeds = storable([tape.seeds[0] for tape in tapes])
        return trace.assign_coords(run=np.arange(len(tapes)), seed=("run", seeds))
