"""The Gymnasium vector environment: the learner's seat in many games."""

import copy
import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats
from coop_mab_env.faces.changes import change_in
from coop_mab_env.faces.lockstep_seats import LockstepSeats
from coop_mab_env.faces.one_seat import OneSeatEnv
from coop_mab_env.faces.parallel import ENV_ID

_OPTIONS_OF_MAKE = ("max_episode_steps", "disable_env_checker")
_ALIKE_IN_ALL = ("agent", "action_space", "observation_space", "metadata", "render_mode")


def make_seats(
    num_envs: int = 1, autoreset_mode: Any = AutoresetMode.NEXT_STEP, **options: Any
) -> VectorEnv:
    """What `gymnasium.make_vec` calls. Pictures and time limits need separate environments."""
    num_envs = checks.whole_number("num_envs", num_envs, 1)
    wrapping = {name: options.pop(name, None) for name in _OPTIONS_OF_MAKE}
    one = OneSeatEnv(**options)
    spec = dataclasses.replace(
        gymnasium.spec(ENV_ID), entry_point=_Copies(one), kwargs=one.copyable(options)
    )
    makers = [functools.partial(gymnasium.make, spec, **wrapping)] * num_envs
    wrapped = one.render_mode is not None or wrapping["max_episode_steps"] is not None
    if wrapped or change_in(one.parallel_env) or not LockstepSeats.fit(one, num_envs):
        return SeparateSeatsEnv(makers, autoreset_mode=autoreset_mode)
    return ManySeatsEnv(makers, AutoresetMode(autoreset_mode), one)


class ManySeatsEnv(VectorEnv):
    """The seat in many games, with the observations and rewards that `SyncVectorEnv` would give.

    The games run in lockstep on one array, which is fast, until a call needs one game on its own:
    `envs`, `set_attr`, a `reset_mask`. Each game is then replayed into an environment of its own,
    and from there on a `SyncVectorEnv` plays them.
    """

    def __init__(self, env_fns: list[Any], autoreset_mode: AutoresetMode, one: OneSeatEnv) -> None:
        self.env_fns, self.num_envs, self.autoreset_mode = env_fns, len(env_fns), autoreset_mode
        self.copy, self.observation_mode = True, "same"
        self.metadata = {**one.metadata, "autoreset_mode": autoreset_mode}
        self.single_observation_space = one.observation_space
        self.single_action_space = one.action_space
        self.observation_space = batch_space(one.observation_space, self.num_envs)
        self.action_space = batch_space(one.action_space, self.num_envs)
        self._one = one
        self._games: Any = LockstepSeats(one, self.num_envs, autoreset_mode)

    @property
    def in_lockstep(self) -> bool:
        return isinstance(self._games, LockstepSeats)

    @property
    def envs(self) -> list[gymnasium.Env]:
        return self._separated().envs

    @envs.setter
    def envs(self, envs: list[gymnasium.Env]) -> None:
        self._separated().envs = envs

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
            if self.in_lockstep:
                return self._games.reset(seed), self._games.infos()
        return self._separated().reset(seed=seed, options=options or None)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict]:
        return self._games.step(actions)

    def render(self) -> Any:
        return self._separated().render()

    def regret(self, realized: bool = False) -> Floats:
        """The learner's regret so far, in each game."""
        return np.array(self.call("regret", realized))

    def action_masks(self) -> Bools:
        """For each game, the arms that the learner may play."""
        return np.array(self.call("action_masks"))

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        if self.in_lockstep:
            if name in ("regret", "communication", "action_masks"):
                return tuple(getattr(self._games, name)(*args, **kwargs))
            if name in ("np_random", "np_random_seed"):
                return tuple(getattr(holder, name) for holder in self._games.generators)
            if name in _ALIKE_IN_ALL:
                return (getattr(self._one, name),) * self.num_envs
        return self._separated().call(name, *args, **kwargs)

    get_attr = call

    def set_attr(self, name: str, values: Any) -> None:
        self._separated().set_attr(name, values)

    @property
    def np_random(self) -> Any:
        return _ForEachGame(self.call("np_random"))

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.set_attr("np_random", generator)

    @property
    def np_random_seed(self) -> Any:
        return _ForEachGame(self.call("np_random_seed"))

    def close_extras(self, **kwargs: Any) -> None:
        if not self.in_lockstep:
            self._games.close(**kwargs)

    def _separated(self) -> SyncVectorEnv:
        if self.in_lockstep:
            separate = SyncVectorEnv(self.env_fns, autoreset_mode=self.autoreset_mode)
            _catch_up(separate, self._games)
            self._games = separate
        return self._games


class SeparateSeatsEnv(SyncVectorEnv):
    """The seat in games that cannot run in lockstep."""

    action_masks = ManySeatsEnv.action_masks


def _catch_up(separate: SyncVectorEnv, lockstep: LockstepSeats) -> None:
    """Bring each new environment to the very round that its game has reached."""
    seats: list[Any] = [env.unwrapped for env in separate.envs]
    if lockstep.seeds:
        separate.reset(seed=[*lockstep.seeds])
        for actions in lockstep.actions_so_far():
            separate.step(actions)
        replayed = [[*seat.parallel_env.regret().values()] for seat in seats]
        if not np.allclose(np.ravel(replayed), lockstep.everyones_regret()):
            warnings.warn(
                "The games were replayed to separate them, and a teammate or the adversary did "
                "not repeat itself, so this episode's past has changed. Let each draw only from "
                'its own rng, or pass vectorization_mode="sync" to make_vec.',
                stacklevel=1,
            )
    for seat, chain, holder in zip(seats, lockstep.chains, lockstep.generators, strict=True):
        seat.parallel_env._seeds = chain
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
