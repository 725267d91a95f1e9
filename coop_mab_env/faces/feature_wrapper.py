"""The parallel environment with features in place of inboxes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from coop_mab_env import checks
from coop_mab_env.arrays import Observation
from coop_mab_env.core.features import Features, FeatureTracker, feature_space
from coop_mab_env.faces.flat_actions import as_dict, flat_space
from coop_mab_env.faces.game_sequence import GameSequence
from coop_mab_env.faces.parallel import Infos, PassesMaxCycles, unwrapped


class FeatureWrapper(PassesMaxCycles, BaseParallelWrapper):
    """Replace each agent's inbox with one flat float32 `Box` of 4K + 1 + M features in [0, 1].

    An inbox holds only the newest messages, so it is of little use to a neural network with no
    memory. The features sum up all the inboxes that the agent has had in the episode.

    - Index 4i is arm i's mean loss, which starts from one prior sample of 1/2. If the agents share
      their losses, the reports of one round count as one sample. Otherwise each report counts.
    - Index 4i + 1 is its uncertainty, which is 1 over the square root of the number of samples.
    - Index 4i + 2 is its recent loss, over about the last 10 samples.
    - Index 4i + 3 is its share of the neighbours' recent plays.
    - Index 4K is the share of the horizon that is left.
    - With a `message_size`, the mean of the latest messages follows, moved from [−1, 1] to [0, 1].

    Args:
        env: A parallel environment. Or an iterator of them, such as `baselines.training_games`, of
            which each episode plays the next. They must agree in N, K and M.
        flat_actions: In a game with messages, take the play and then the message as one array, for
            a library that has no `Dict` actions. If the play is an arm, the array is of integers,
            and each of the message's chooses one of K levels from −1 to 1.
    """

    _flat: Any = None

    def __init__(
        self, env: ParallelEnv | Iterator[ParallelEnv], flat_actions: bool = False
    ) -> None:
        if isinstance(env, Iterator):
            env = GameSequence(env)
        if isinstance(env, list | tuple):
            raise ValueError("To play these games in turn, pass itertools.cycle(games).")
        if not isinstance(env, ParallelEnv):
            raise ValueError("FeatureWrapper wraps coop_mab_env.parallel_env(...), not env(...).")
        super().__init__(env)
        self._feature_spaces: dict[str, Box] = {}
        inner = unwrapped(env)
        game, agents = inner.game, inner.possible_agents
        shown: dict[str, Space] = {"observation": feature_space(game.n_arms, game.message_size)}
        if checks.flag("flat_actions", flat_actions) and game.message_size:
            self._flat = flat_space(game.n_arms, game.message_size, inner.settings.action_type)
            shown["action"] = self._flat
        inner._wrapper_spaces = {kind: dict.fromkeys(agents, one) for kind, one in shown.items()}

    def action_space(self, agent: str) -> Space:
        own = self.env.action_space(agent)
        return own if self._flat is None else self._flat

    def observation_space(self, agent: str) -> Box:
        if agent not in self._feature_spaces:
            game = self.unwrapped.game
            self._feature_spaces[agent] = feature_space(game.n_arms, game.message_size)
        return self._feature_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict | None = None
    ) -> tuple[dict[str, Features], Infos]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._tracker = FeatureTracker([self.unwrapped.seat("agent_0")] * len(observations))
        return self._features(observations), infos

    def step(self, actions: dict[str, Any]) -> Any:
        if self._flat is not None and isinstance(actions, Mapping):
            n_arms = self.unwrapped.n_arms
            actions = {agent: as_dict(each, self._flat, n_arms) for agent, each in actions.items()}
        observations, *rest = self.env.step(actions)
        return self._features(observations), *rest

    def _features(self, observations: dict[str, Observation]) -> dict[str, Features]:
        self._inboxes = observations  # for a Recorder around it
        if not observations:
            return {}
        agents = self.possible_agents
        rows = self._tracker.update([observations[agent] for agent in agents])
        return dict(zip(agents, rows, strict=True))
