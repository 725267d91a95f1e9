"""The Gymnasium vector environment: a `SyncVectorEnv` that steps on one array while it can."""

import copy
import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.vector.utils import batch_space

from coop_mab_env import checks
from coop_mab_env.arrays import Floats
from coop_mab_env.faces.lockstep_seats import LockstepSeats
from coop_mab_env.faces.one_seat import OneSeatEnv
from coop_mab_env.faces.parallel import ENV_ID

_OPTIONS_OF_MAKE = ("max_episode_steps", "disable_env_checker")
_ALIKE_IN_ALL = ("agent", "action_space", "observation_space", "metadata", "render_mode")


def make_seats(
    num_envs: int = 1, autoreset_mode: Any = AutoresetMode.NEXT_STEP, **options: Any
) -> "ManySeatsEnv":
    """What `gymnasium.make_vec` calls."""
    num_envs = checks.whole_number("num_envs", num_envs, 1)
    wrapping = {name: options.pop(name, None) for name in _OPTIONS_OF_MAKE}
    one = OneSeatEnv(**options)
    spec = dataclasses.replace(
        gymnasium.spec(ENV_ID), entry_point=_Copies(one), kwargs=one.copyable(options)
    )
    make = functools.partial(gymnasium.make, spec, **wrapping)
    return ManySeatsEnv([make] * num_envs, AutoresetMode(autoreset_mode), one, wrapping)


class ManySeatsEnv(SyncVectorEnv):
    """The learner's seat in many games.

    The games run in lockstep on one array, which is fast, until a call needs one game on its own:
    `envs`, `set_attr`, `render`, a `reset_mask`. Each game is then replayed into an environment
    of its own, and from there on this is a plain `SyncVectorEnv`.
    """

    def __init__(
        self,
        env_fns: Sequence[Any],
        autoreset_mode: AutoresetMode,
        one: OneSeatEnv,
        wrapping: dict[str, Any],
    ) -> None:
        self.env_fns, self.num_envs, self.autoreset_mode = env_fns, len(env_fns), autoreset_mode
        self.copy, self.observation_mode = True, "same"
        self.metadata = {**one.metadata, "autoreset_mode": autoreset_mode}
        self.single_observation_space = one.observation_space
        self.single_action_space = one.action_space
        self.observation_space = batch_space(one.observation_space, self.num_envs)
        self.action_space = batch_space(one.action_space, self.num_envs)
        self._one = one
        self._lockstep: LockstepSeats | None = None
        wrapped = one.render_mode is not None or wrapping["max_episode_steps"] is not None
        if wrapped or not LockstepSeats.fit(one, self.num_envs):
            super().__init__(env_fns, autoreset_mode=autoreset_mode)
        else:
            self._lockstep = LockstepSeats(one, self.num_envs, autoreset_mode)

    @property
    def envs(self) -> list[gymnasium.Env]:
        self._separate()
        return self._envs

    @envs.setter
    def envs(self, envs: list[gymnasium.Env]) -> None:
        self._envs = envs

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[Any, dict]:
        if not isinstance(seed, Sequence | np.ndarray):
            first = None if seed is None else checks.whole_number("seed", seed, 0)
            seed = [None if first is None else first + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"Give one seed, or one for each of the {self.num_envs} games.")
        seed = [None if each is None else checks.whole_number("seed", each, 0) for each in seed]
        options = dict(options or {})
        if np.all(options.get("reset_mask", True)):
            options.pop("reset_mask", None)
            if self._lockstep:
                return self._lockstep.reset(seed), {}
        self._separate()
        return super().reset(seed=seed, options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict]:
        return self._lockstep.step(actions) if self._lockstep else super().step(actions)

    def regret(self, realized: bool = False) -> Floats:
        """The learner's regret so far, in each game."""
        return np.array(self.call("regret", realized))

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        if self._lockstep and name in ("regret", "communication"):
            return tuple(getattr(self._lockstep, name)(*args, **kwargs))
        if self._lockstep and name in ("np_random", "np_random_seed"):
            return tuple(getattr(holder, name) for holder in self._lockstep.generators)
        if self._lockstep and name in _ALIKE_IN_ALL:
            return (getattr(self._one, name),) * self.num_envs
        return super().call(name, *args, **kwargs)

    @property  # type: ignore[misc]
    def np_random(self) -> Any:
        return _ForEachGame(self.call("np_random"))

    @property
    def np_random_seed(self) -> Any:
        return _ForEachGame(self.call("np_random_seed"))

    def close_extras(self, **kwargs: Any) -> None:
        for env in vars(self).get("_envs", ()):
            env.close()

    def _separate(self) -> None:
        """Give each game its own environment, at the very round that it has reached."""
        lockstep, self._lockstep = self._lockstep, None
        if lockstep is None:
            return
        spaces = {name: value for name, value in vars(self).items() if name.endswith("_space")}
        super().__init__(self.env_fns, autoreset_mode=self.autoreset_mode)
        vars(self).update(spaces)  # the user may have seeded them
        if lockstep.seeds:
            super().reset(seed=[*lockstep.seeds])
            for actions in lockstep.actions_so_far():
                super().step(actions)
            if not np.allclose(self.regret(), lockstep.regret()):
                warnings.warn(
                    "The games were replayed to separate them, and the teammates or the adversary "
                    "did not repeat themselves, so this episode's past has changed. Draw only from "
                    'their own rng, or pass vectorization_mode="sync" to make_vec.',
                    stacklevel=1,
                )
        for env, chain, holder in zip(self.envs, lockstep.chains, lockstep.generators, strict=True):
            seat: Any = env.unwrapped
            seat.parallel_env.seed_chain = chain
            seat._np_random, seat._np_random_seed = holder._np_random, holder._np_random_seed


class _Copies:
    """Builds seats like one that exists, without reading its files or copying its game again."""

    def __init__(self, one: OneSeatEnv) -> None:
        self._one, self.metadata = one, one.metadata

    def __call__(self, **_: Any) -> OneSeatEnv:
        kept = self._one.parallel_env.game, self._one.lineup
        return copy.deepcopy(self._one, {id(part): part for part in kept})

    def __deepcopy__(self, memo: Any) -> "_Copies":
        return self


class _ForEachGame(tuple):
    """A value for each game that also stands for the first's, since releases have given both."""

    __hash__ = tuple.__hash__

    def __eq__(self, other: object) -> bool:
        return tuple(self) == other if isinstance(other, tuple) else self[0] == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __index__(self) -> int:
        return self[0].__index__()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self[0], name)
