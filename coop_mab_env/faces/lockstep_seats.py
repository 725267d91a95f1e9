"""The learner's seat in many games that start and end together, on one array core."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from coop_mab_env.arrays import Bools, Floats
from coop_mab_env.core.actions import as_array, to_choices
from coop_mab_env.core.batches import padded_observations, unbatched
from coop_mab_env.core.draws import SeedChain
from coop_mab_env.core.episodes import Episodes, check_lockstep_size
from coop_mab_env.core.features import FeatureTracker
from coop_mab_env.core.messages import checked_action
from coop_mab_env.core.ring import InboxLayout, inboxes_fit
from coop_mab_env.faces.action_log import ActionLog
from coop_mab_env.faces.flat_actions import as_dict
from coop_mab_env.faces.one_seat import OneSeatEnv, Uniform
from coop_mab_env.faces.parallel import NOT_STARTED, OVER
from coop_mab_env.faces.rows import Rows, merged


class LockstepSeats:
    """Plays as `SyncVectorEnv` over `OneSeatEnv` does, and a property test holds the two equal."""

    def __init__(self, one: OneSeatEnv, n_games: int, autoreset_mode: AutoresetMode) -> None:
        self._one, self._game = one, one.parallel_env.game
        self._layout = InboxLayout(self._game, True, n_games)
        self._n_games, self._autoreset_mode = n_games, autoreset_mode
        self._agent = one.parallel_env.index_of(one.agent)
        self._rows = np.arange(n_games) * self._game.n_agents + self._agent
        self._seats = [one.parallel_env.seat(one.agent)] * n_games
        agents = one.parallel_env.possible_agents
        self._names: Any = np.array([f"{a} in env {n}" for n in range(n_games) for a in agents])
        self._episodes: Episodes | None = None
        self.chains = [SeedChain() for _ in range(n_games)]
        self.seeds: list[int] = []
        """Of the running episodes."""
        self.generators: list[gymnasium.Env] = [gymnasium.Env() for _ in range(n_games)]
        """Each holds a game's `np_random`, which the game itself never reads."""

    @staticmethod
    def fit(one: OneSeatEnv, n_games: int) -> bool:
        """Games in lockstep pad their inboxes, which a hub may make too large."""
        check_lockstep_size(one.parallel_env.game, n_games, "Lower num_envs.")
        return inboxes_fit(one.parallel_env.game, True, n_games)

    def reset(self, given: Sequence[int | None] | None = None) -> Any:
        given = given or [None] * self._n_games
        self.seeds = seeds = [chain.next(s) for chain, s in zip(self.chains, given, strict=True)]
        for holder, seed in zip(self.generators, given, strict=True):
            holder.reset(seed=seed)
        env, game = self._one.parallel_env, self._game
        self._episodes = Episodes([game] * self._n_games, seeds, self._layout)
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
        self._log = ActionLog()
        return self._observe()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict]:
        episodes, never = self._started(), np.zeros(self._n_games, bool)
        if episodes.over:
            if self._autoreset_mode == AutoresetMode.DISABLED:
                raise RuntimeError(OVER)
            return self.reset(), np.zeros(self._n_games), never.copy(), never, self.infos()
        # Checked first, so that a refused action does not move the teammates on.
        checked = self._checked(actions)
        parts = [(self._rows, checked), *self._uniform]
        parts += [(group.rows, group.actions(self._inboxes)) for group in self._teammates]
        rewards = 0.0 - episodes.step(merged(parts, self._names, self._game))[self._rows]
        self._log.append(checked)
        observations = self._observe()
        infos = self.infos()
        if not episodes.over:
            return observations, rewards, never.copy(), never, infos
        if self._autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.empty(self._n_games, object)
            for n in range(self._n_games):
                by_key = isinstance(observations, dict)
                last[n] = {k: v[n] for k, v in observations.items()} if by_key else observations[n]
            observations = self.reset()
            infos = {"final_obs": last, "final_info": infos}
            infos |= {"_final_obs": ~never, "_final_info": ~never} | self.infos()
        return observations, rewards, ~never, never, infos

    def infos(self) -> dict[str, Any]:
        """Of the round just played. Under "_key", Gymnasium marks the games that have that key."""
        infos = {}
        if (available := self._game.available) is not None:
            infos["action_mask"] = np.tile(
                available[self._agent].astype(np.int8), (self._n_games, 1)
            )
        if self._started().over or self._one.parallel_env.settings.regret_in_info:
            infos["regret"] = np.array(self.regret())
        return infos | {f"_{key}": np.ones(self._n_games, bool) for key in infos}

    def action_masks(self) -> Bools:
        return np.tile(self._one.action_masks(), (self._n_games, 1))

    def regret(self, realized: bool = False) -> list[float]:
        return self._started().regret(realized)[self._rows].tolist()

    def everyones_regret(self) -> Floats:
        return self._started().regret()

    def communication(self) -> list[dict[str, int]]:
        sent, bits = self._started().messages_sent().tolist(), self._game.message_bits
        return [{"messages": count, "bits": count * bits} for count in sent]

    def actions_so_far(self) -> Iterator[Any]:
        """For each round of the running episodes, the learner's action in each game."""
        return iter(self._log)

    def _checked(self, actions: Any) -> Any:
        """A copy of each game's action: an array of arms or of weights, or else a list."""
        names = self._names[self._rows]
        if isinstance(actions, Mapping):
            actions = unbatched(actions, self._seats)
        elif hasattr(actions, "__array__"):
            actions = as_array(actions)
        elif isinstance(actions, Iterable):
            actions = list(actions)
        shape = (len(actions),) if isinstance(actions, list) else np.shape(actions)
        if shape[:1] != (self._n_games,):
            raise ValueError(
                f"step takes an action for each of the {self._n_games} games, as "
                f"action_space.sample() gives them, not an array of shape {shape}."
            )
        if self._one.is_flat:
            actions = [as_dict(each, self._one.action_space, self._game.n_arms) for each in actions]
        if not isinstance(actions[0], Mapping) and as_array(actions).dtype != object:
            choices = to_choices(as_array(actions), names, self._game.n_arms)
            return choices.probs if choices.arms is None else choices.arms
        each = zip(actions, names, strict=True)
        return [checked_action(action, name, self._agent, self._game) for action, name in each]

    def _started(self) -> Episodes:
        if self._episodes is None:
            raise RuntimeError(NOT_STARTED)
        return self._episodes

    def _observe(self) -> Any:
        self._inboxes = padded_observations(self._started())
        own = {key: values.take(self._rows, 0) for key, values in self._inboxes.items()}
        space: Any = self._one.observation_space
        if not isinstance(space, gymnasium.spaces.Dict):
            return self._tracker.update(own)
        return {key: own[key][:, : space[key].shape[0]] for key in space}  # type: ignore[index]
