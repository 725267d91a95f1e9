"""The Gymnasium vector environment: the learner's seat in many games, on one array core."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from coop_mab_env import checks
from coop_mab_env.arrays import Floats
from coop_mab_env.core.actions import as_array, to_choices
from coop_mab_env.core.batches import padded_observations, unbatched
from coop_mab_env.core.draws import SeedChain
from coop_mab_env.core.episodes import Episodes, check_lockstep_size
from coop_mab_env.core.features import FeatureTracker
from coop_mab_env.core.messages import checked_action
from coop_mab_env.core.post import InboxLayout
from coop_mab_env.faces.one_seat import OneSeatEnv, Uniform
from coop_mab_env.faces.parallel import ENV_ID, NOT_STARTED, OVER
from coop_mab_env.faces.rows import Rows, merged

_USE_SYNC = 'For that, pass vectorization_mode="sync" to make_vec.'


def make_seats(
    num_envs: int = 1, autoreset_mode: Any = AutoresetMode.NEXT_STEP, **options: Any
) -> VectorEnv:
    """What `gymnasium.make_vec` calls. Pictures and time limits need separate environments."""
    num_envs = checks.whole_number("num_envs", num_envs, 1)
    if any(options.get(name) is not None for name in ("render_mode", "max_episode_steps")):
        make = functools.partial(gymnasium.make, ENV_ID, **options)
        return SyncVectorEnv([make] * num_envs, autoreset_mode=autoreset_mode)
    for name in ("max_episode_steps", "disable_env_checker"):
        options.pop(name, None)
    return ManySeatsEnv(num_envs, AutoresetMode(autoreset_mode), OneSeatEnv(**options))


class ManySeatsEnv(VectorEnv):
    """Plays as `SyncVectorEnv` over `OneSeatEnv` does. All games end, and restart, together."""

    def __init__(self, num_envs: int, autoreset_mode: AutoresetMode, one: OneSeatEnv) -> None:
        self._one, self._game = one, one.parallel_env.game
        check_lockstep_size(self._game, num_envs, "Lower num_envs.")
        self._layout = InboxLayout(self._game, True, num_envs)
        self.num_envs, self.autoreset_mode = num_envs, autoreset_mode
        self.metadata = {**one.metadata, "autoreset_mode": autoreset_mode}
        self.single_observation_space = one.observation_space
        self.single_action_space = one.action_space
        self.observation_space = batch_space(one.observation_space, num_envs)
        self.action_space = batch_space(one.action_space, num_envs)
        self._agent = one.parallel_env.index_of(one.agent)
        self._rows = np.arange(num_envs) * self._game.n_agents + self._agent
        self._seats = [one.parallel_env.seat(one.agent)] * num_envs
        agents = one.parallel_env.possible_agents
        self._names: Any = np.array([f"{a} in env {n}" for n in range(num_envs) for a in agents])
        self._chains = [SeedChain() for _ in range(num_envs)]
        self._episodes: Episodes | None = None

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[Any, dict]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError(f"These games run in lockstep, so none restarts alone. {_USE_SYNC}")
        if not isinstance(seed, Sequence | np.ndarray):
            super().reset(seed=None if seed is None else checks.whole_number("seed", seed, 0))
            seed = [None if seed is None else seed + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"Give one seed, or one for each of the {self.num_envs} games.")
        seeds = [chain.next(given) for chain, given in zip(self._chains, seed, strict=True)]
        env, game = self._one.parallel_env, self._game
        self._episodes = Episodes([game] * self.num_envs, seeds, self._layout)
        self._teammates = [
            Rows(factory, {}, [*map(env.index_of, agents)], game, env.settings.pad_inbox, seeds)
            for factory, agents in self._one.lineup
            if agents and factory is not Uniform
        ]
        taken = np.concatenate([self._rows, *(group.rows for group in self._teammates)])
        rest = np.setdiff1d(np.arange(len(self._names)), taken)
        uniform: Floats = np.full((len(rest), game.n_arms), 1 / game.n_arms)
        self._uniform = [(rest, uniform)] if len(rest) else []
        self._tracker = FeatureTracker(self._seats)
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict]:
        episodes, never = self._started(), np.zeros(self.num_envs, bool)
        if episodes.over:
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise RuntimeError(OVER)
            return self.reset()[0], np.zeros(self.num_envs), never.copy(), never, {}
        # Checked first, so that a refused action does not move the teammates on.
        parts = [(self._rows, self._checked(actions)), *self._uniform]
        parts += [(group.rows, group.actions(self._inboxes)) for group in self._teammates]
        rewards = 0.0 - episodes.step(merged(parts, self._names, self._game))[self._rows]
        observations = self._observe()
        if not episodes.over:
            return observations, rewards, never.copy(), never, {}
        infos: dict[str, Any] = {"regret": self.regret(), "_regret": ~never}
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.empty(self.num_envs, object)
            for n, each in enumerate(
                gymnasium.vector.utils.iterate(self.observation_space, observations)
            ):
                last[n] = each
            infos = {"final_obs": last, "final_info": infos}
            infos |= {"_final_obs": ~never, "_final_info": ~never}
            observations = self.reset()[0]
        return observations, rewards, ~never, never, infos

    def regret(self, realized: bool = False) -> Floats:
        """The learner's regret so far, in each game."""
        return self._started().regret(realized)[self._rows]

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As `SyncVectorEnv.call`, for the seat's attributes, `regret` and `communication`."""
        if name == "regret":
            return tuple(self.regret(*args, **kwargs).tolist())
        if name == "communication":
            sent, bits = self._started().messages_sent().tolist(), self._game.message_bits
            return tuple({"messages": count, "bits": count * bits} for count in sent)
        if callable(value := getattr(self._one, name)):
            raise AttributeError(f"These games share one array, so none has {name}(). {_USE_SYNC}")
        return (value,) * self.num_envs

    get_attr = call

    def _checked(self, actions: Any) -> Any:
        names = self._names[self._rows]
        play = as_array(actions.get("play") if isinstance(actions, Mapping) else actions)
        if play.ndim not in (1, 2) or len(play) != self.num_envs:
            raise ValueError(
                f"step takes an action for each of the {self.num_envs} games, as "
                f"action_space.sample() gives them, not an array of shape {play.shape}."
            )
        if not isinstance(actions, Mapping):
            return to_choices(play, names, self._game.n_arms).probs
        each = zip(unbatched(actions, self._seats), names, strict=True)
        return [checked_action(action, name, self._agent, self._game) for action, name in each]

    def _started(self) -> Episodes:
        if self._episodes is None:
            raise RuntimeError(NOT_STARTED)
        return self._episodes

    def _observe(self) -> Any:
        self._inboxes = padded_observations(self._started())
        own = {key: values.take(self._rows, 0) for key, values in self._inboxes.items()}
        space: Any = self.single_observation_space
        if not isinstance(space, gymnasium.spaces.Dict):
            return self._tracker.update(own)
        return {key: own[key][:, : space[key].shape[0]] for key in space}  # type: ignore[index]
