"""A Stable-Baselines3 `VecEnv` in which every agent of many games is one environment."""

import inspect
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from coop_mab_env import FeatureTracker, Seat, checks
from coop_mab_env.arrays import Bools
from coop_mab_env.collector import collector_paused, keep_free_memory
from coop_mab_env.core.actions import as_array
from coop_mab_env.core.batches import read_batch
from coop_mab_env.core.episodes import Episodes, check_lockstep_size
from coop_mab_env.core.features import Features, FlatInboxes, feature_space
from coop_mab_env.core.game import Game, games_of
from coop_mab_env.core.messages import read_actions
from coop_mab_env.core.ring import InboxLayout, check_inbox_size
from coop_mab_env.core.seeds import Stream, derived_seed, fresh_seed
from coop_mab_env.core.settings import ARGUMENTS, Settings
from coop_mab_env.faces.flat_actions import flat_masks, flat_space, unflattened
from coop_mab_env.faces.parallel import NOT_STARTED, agent_names
from coop_mab_env.faces.signatures import GameArguments, lists_game_arguments
from coop_mab_env.faces.spaces import action_space

MAX_GAMES = 4096
_OPTIONS = [*ARGUMENTS, "adversaries"]
_SYNONYMS = [{"horizon", "max_cycles"}, {"losses", "adversaries"}]


class CoopBanditVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` that trains one policy for all agents, on their features.

    Environment `g * N + v` is agent v of game g. All games end, and restart, together. With a
    `message_size`, an action is the play and then the message, in one flat array.

    Args:
        n_games: The number of copies of the game, each with its own seed.
        adversaries: In place of `losses`, several that the copies take in turn. The arms of a table
            among them, and the rounds of the shortest table, then hold for all.
        options: The arguments of `parallel_env`, with the same defaults. It takes no `render_mode`.
    """

    render_mode = None

    @lists_game_arguments
    def __init__(
        self,
        n_games: int = 8,
        *,
        adversaries: Sequence[Any] | None = None,
        **options: Unpack[GameArguments],
    ) -> None:
        self.n_games = self._n_games = checks.whole_number("n_games", n_games, 1, MAX_GAMES)
        self._arguments = {
            **options,
            **({} if adversaries is None else {"adversaries": adversaries}),
        }
        self._settings, self._games = self._checked(self._arguments)
        self.game = game = self._games[0]
        agents = agent_names(game.n_agents)
        self._names = [f"{agent} in game {n}" for n in range(self._n_games) for agent in agents]
        self._episodes: Episodes | None = None
        self._base_seed: int | None = None
        self._games_started = 0
        keep_free_memory()
        self._users_attributes: dict[str, dict[int, Any]] = {}
        self.episode_seeds: list[int] = []
        """The `parallel_env` seed that replays each running game."""
        super().__init__(*self._shape(self._settings, game))

    def _checked(self, options: Mapping[str, Any]) -> tuple[Settings, list[Game]]:
        settings = Settings.of(**{k: value for k, value in options.items() if k != "adversaries"})
        if settings.render_mode is not None:
            raise ValueError("The VecEnv does not render. Play the model in parallel_env to watch.")
        if "adversaries" in options and "losses" in options:
            raise ValueError("adversaries takes the place of losses. Give only one.")
        choices = options.get("adversaries", [settings.losses])
        if isinstance(choices, str) or not len(choices):
            raise ValueError(f"adversaries must be a list of one or more, not {choices!r}.")
        games = games_of(settings, choices)
        for game in games:
            check_lockstep_size(game, self._n_games, "Lower n_games.")
        check_inbox_size(games[0], False, self._n_games)
        return settings, games

    def _shape(self, settings: Settings, game: Game) -> tuple[int, Any, Any]:
        actions = action_space(game, settings.action_type)
        if game.message_size:
            actions = flat_space(game.n_arms, game.message_size, settings.action_type)
        return self._n_games * game.n_agents, feature_space(game.n_arms, game.message_size), actions

    def reset(self) -> Features:
        self._warn_if_evaluated()
        return self._restart()

    def _warn_if_evaluated(self) -> None:
        """`evaluate_policy` tells an environment nothing, so only the stack shows it."""
        frame, n_agents = inspect.currentframe(), self.game.n_agents
        while frame and frame.f_code is not evaluate_policy.__code__:
            frame = frame.f_back
        if frame and n_agents > 1:
            episodes = frame.f_locals["n_eval_episodes"]
            warnings.warn(
                f"evaluate_policy counts each agent as an episode, and {n_agents} agents play one "
                f"game. Its {episodes} episodes are thus about {-(-episodes // n_agents)} "
                "independent games, and their spread is no error bar. For one, use "
                "baselines.simulate(model, env, runs).interval.",
                stacklevel=1,
            )

    def _restart(self) -> Features:
        if self._seeds[0] is not None:
            self._base_seed = checks.whole_number("seed", self._seeds[0], 0)
            self._games_started = 0
            self._reset_seeds()
        base = fresh_seed() if self._base_seed is None else self._base_seed
        numbers = range(self._games_started, self._games_started + self._n_games)
        self._games_started += self._n_games
        self.episode_seeds = [derived_seed(base, Stream.COPIES, n) for n in numbers]
        self.game = game = self._games[0]
        self._layout = InboxLayout(game, padded=False, n_games=self._n_games)
        games = [self._games[n % len(self._games)] for n in numbers]
        self._episodes = Episodes(games, self.episode_seeds, self._layout)
        unused = np.random.default_rng(0)
        seats = [Seat.of(each, 0, unused) for each in games]
        self._tracker = FeatureTracker([seat for seat in seats for _ in range(game.n_agents)])
        self._started_at, self.reset_infos = time.time(), self._infos(self._episodes)
        return self._features(self._episodes)

    def step_async(self, actions: Any) -> None:
        """Also takes a dict action for each agent, or one dict of arrays for all."""
        if isinstance(actions, Mapping):
            self._choices = read_batch(actions, self._names, self.game)
        elif not hasattr(actions, "__len__") or len(actions) != self.num_envs:
            raise ValueError(
                f"step takes {self.num_envs} actions, one for each agent of each game."
            )
        elif self.game.message_size and as_array(actions).shape[1:] == self.action_space.shape:
            self.step_async(unflattened(as_array(actions), self.action_space, self.game.n_arms))
        else:
            self._choices = read_actions(actions, self._names, self.game)

    def step_wait(self) -> VecEnvStepReturn:
        episodes = self._episodes
        if episodes is None:
            raise RuntimeError(NOT_STARTED)
        rewards = (0.0 - episodes.step(self._choices)).astype(np.float32)
        features, done = self._features(episodes), np.full(self.num_envs, episodes.over)
        if not episodes.over:
            return features, rewards, done, self._infos(episodes)
        seconds = round(time.time() - self._started_at, 6)
        infos = [
            {
                **info,
                "terminal_observation": last,
                "TimeLimit.truncated": False,
                "episode": {"r": -loss, "l": episodes.round, "t": seconds},
                "messages": messages,
            }
            for info, last, loss, messages in zip(
                self._infos(episodes),
                features,
                episodes.suffered.realized.tolist(),
                episodes.messages_sent().repeat(self.game.n_agents).tolist(),
                strict=True,
            )
        ]
        return self._restart(), rewards, done, infos

    def action_masks(self) -> Bools:
        """Return, for each environment, the arms that its agent may play. MaskablePPO reads it."""
        return flat_masks(self._masks(), self.action_space)

    def _masks(self) -> Bools:
        if self.game.available is None:
            return np.ones((self.num_envs, self.game.n_arms), bool)
        return np.tile(self.game.available, (self._n_games, 1))

    def _infos(self, episodes: Episodes) -> list[dict[str, Any]]:
        with collector_paused():
            infos: list[dict[str, Any]] = [{} for _ in self._names]
        if self.game.available is not None:
            infos = [{"action_mask": mask} for mask in self._masks().astype(np.int8)]
        if episodes.over or self._settings.regret_in_info:
            for info, regret in zip(infos, episodes.regret().tolist(), strict=True):
                info["regret"] = regret
        return infos

    def _features(self, episodes: Episodes) -> Features:
        inboxes = episodes.ring.deliver(episodes.round, with_probs=False)
        fields = inboxes.sent_at, inboxes.arm, inboxes.loss, inboxes.message
        return self._tracker.absorb(episodes.round, FlatInboxes(self._layout.owner, *fields))

    def close(self) -> None:
        self._episodes = None

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in self._users_attributes:
            return [self._users_attributes[attr_name].get(n) for n in self._get_indices(indices)]
        name = "horizon" if attr_name == "max_cycles" else attr_name
        owners = (self._games[0], self._settings) if name in ARGUMENTS else ()
        owner = next((owner for owner in owners if hasattr(owner, name)), self)
        value = self._arguments.get(name) if name == "adversaries" else getattr(owner, name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an argument of the game, in all the games and from their next episode on.

        A change to the spaces or to the number of agents is refused.
        """
        chosen = list(self._get_indices(indices))
        if attr_name not in _OPTIONS:
            if attr_name not in self._users_attributes:
                if getattr(self, attr_name, self) is not value:
                    unread = f"{attr_name} is stored, but the games do not change with it."
                    warnings.warn(unread, stacklevel=2)
                before = getattr(self, attr_name, None)
                self._users_attributes[attr_name] = dict.fromkeys(range(self.num_envs), before)
            setattr(self, attr_name, value)
            self._users_attributes[attr_name].update(dict.fromkeys(chosen, value))
            return
        if len(set(chosen)) < self.num_envs:
            raise ValueError(f"The games run in lockstep and share {attr_name}. Leave indices out.")
        replaced = next((names for names in _SYNONYMS if attr_name in names), ())
        options = {k: v for k, v in self._arguments.items() if k not in replaced} | {
            attr_name: value
        }
        settings, games = self._checked(options)
        shape = self.num_envs, self.observation_space, self.action_space
        if self._shape(settings, games[0]) != shape:
            raise ValueError(
                f"That {attr_name} changes the spaces or the number of agents. Build a new "
                "CoopBanditVecEnv."
            )
        self._arguments, self._settings, self._games = options, settings, games

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return [*self.action_masks()[[*self._get_indices(indices)]]]
        raise AttributeError(f"The agents share one array, so none has its own {method_name}().")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # True for Monitor, whose episode statistics the infos already hold.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
