"""A Stable-Baselines3 `VecEnv` in which every agent of many games is one environment."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from coop_mab_env import checks
from coop_mab_env.core.actions import to_choices
from coop_mab_env.core.draws import Stream, block_bytes, derived_seed, fresh_seed
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.features import Features, FeatureTracker, feature_space
from coop_mab_env.core.game import Game
from coop_mab_env.core.post import InboxLayout
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.parallel import NOT_STARTED, agent_names
from coop_mab_env.faces.spaces import action_space
from coop_mab_env.losses import load_adversary

MAX_GAMES = 4096


class CoopBanditVecEnv(VecEnv):
    """Trains one policy that all agents share, on `FeatureWrapper`'s observations.

    Environment `g * N + v` is agent v of game g. All games end, and restart, together.

    Args:
        n_games: Copies of the game, each with its own seed.
        adversaries: In place of `losses`, several that the copies take in turn.
        options: `parallel_env`'s arguments.
    """

    render_mode = None

    def __init__(
        self, n_games: int = 8, *, adversaries: Sequence[Any] | None = None, **options: Any
    ) -> None:
        self.n_games = checks.whole_number("n_games", n_games, 1, MAX_GAMES)
        settings = Settings.of(**options)
        if settings.render_mode is not None:
            raise ValueError("The VecEnv does not render. Play the model in parallel_env to watch.")
        if adversaries is not None and "losses" in options:
            raise ValueError("adversaries takes the place of losses. Give only one.")
        self._games = _games(settings, [settings.losses] if adversaries is None else adversaries)
        self.game = game = self._games[0]
        checks.within_memory_limit(
            "The games' messages and losses",
            self.n_games * (game.buffer_bytes + 2 * block_bytes(game)),
            "Lower n_games.",
        )
        self._layout = InboxLayout(game, padded=False, n_games=self.n_games)
        self._names = agent_names(game.n_agents) * self.n_games
        self._everyone = np.arange(len(self._names))
        self._episodes: Episodes | None = None
        self._base_seed, self._games_started = fresh_seed(), 0
        self.episode_seeds: list[int] = []
        """The `parallel_env` seed that replays each running game."""
        actions = action_space(game, settings.action_type)
        super().__init__(len(self._names), feature_space(game.n_arms), actions)

    def reset(self) -> Features:
        if self._seeds[0] is not None:
            self._base_seed = checks.whole_number("seed", self._seeds[0], 0)
            self._games_started = 0
            self._reset_seeds()
        numbers = range(self._games_started, self._games_started + self.n_games)
        self._games_started += self.n_games
        self.episode_seeds = [derived_seed(self._base_seed, Stream.COPIES, n) for n in numbers]
        games, game = [self._games[n % len(self._games)] for n in numbers], self.game
        self._episodes = Episodes(games, self.episode_seeds, self._layout)
        self._tracker = FeatureTracker(
            self.num_envs, game.n_arms, game.horizon, game.rounds_in_flight
        )
        self._started_at = time.time()
        return self._features(self._episodes)

    def step_async(self, actions: Any) -> None:
        if np.ndim(actions) == 0 or len(actions) != self.num_envs:
            raise ValueError(
                f"step takes {self.num_envs} actions, one for each agent of each game."
            )
        listed = (
            actions.tolist() if isinstance(actions, np.ndarray) and actions.ndim == 1 else actions
        )
        self._choices = to_choices(listed, self._names, self.game.n_arms)

    def step_wait(self) -> VecEnvStepReturn:
        episodes = self._episodes
        if episodes is None:
            raise RuntimeError(NOT_STARTED)
        rewards = (0.0 - episodes.step(self._choices)).astype(np.float32)
        features, done = self._features(episodes), np.full(self.num_envs, episodes.over)
        if not episodes.over:
            return features, rewards, done, [{} for _ in self._names]
        seconds = round(time.time() - self._started_at, 6)
        infos = [
            {
                "terminal_observation": last,
                "TimeLimit.truncated": False,
                "episode": {"r": -loss, "l": episodes.round, "t": seconds},
                "regret": regret,
            }
            for last, loss, regret in zip(
                features,
                episodes.suffered.realized.tolist(),
                episodes.regret().tolist(),
                strict=True,
            )
        ]
        return self.reset(), rewards, done, infos

    def _features(self, episodes: Episodes) -> Features:
        inboxes = episodes.inboxes()
        slots = self._layout.owner, inboxes.sent_at, inboxes.arm, inboxes.loss
        return self._tracker.absorb(episodes.round, self._everyone, *slots)

    def close(self) -> None:
        self._episodes = None

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"The agents share one array, so none has its own {method_name}().")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # True for Monitor, whose episode statistics the infos already hold.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _games(settings: Settings, choices: Sequence[Any]) -> list[Game]:
    if isinstance(choices, str) or not len(choices):
        raise ValueError(f"adversaries must be a list of one or more, not {choices!r}.")
    adversaries = [load_adversary(choice, settings.shuffle) for choice in choices]
    # A table has its own arms and rounds, which the others then share.
    strictest = min(adversaries, key=lambda a: (a.max_horizon or np.inf, a.fixed_arms is None))
    game = Game.of(dataclasses.replace(settings, losses=strictest))
    return [dataclasses.replace(game, adversary=adversary) for adversary in adversaries]
