"""The parallel environment with features in place of inboxes."""

from typing import Any

from gymnasium.spaces import Box
from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from coop_mab_env.arrays import Observation
from coop_mab_env.core.features import Features, FeatureTracker, feature_space
from coop_mab_env.faces.parallel import Infos


class FeatureWrapper(BaseParallelWrapper):
    """Every agent observes one flat float32 `Box` of 4 K + 1 + M numbers in [0, 1].

    For each arm: the mean loss seen, its uncertainty, the recent loss, and the share of the
    neighbours' recent plays. Then the share of the horizon that is left, and the mean of the
    latest messages.
    """

    def __init__(self, env: ParallelEnv) -> None:
        if not isinstance(env, ParallelEnv):
            raise ValueError("FeatureWrapper wraps coop_mab_env.parallel_env(...), not env(...).")
        super().__init__(env)
        self._feature_spaces: dict[str, Box] = {}

    def observation_space(self, agent: str) -> Box:
        if agent not in self._feature_spaces:
            game = self.unwrapped.game
            self._feature_spaces[agent] = feature_space(game.n_arms, game.message_size)
        return self._feature_spaces[agent]

    @property
    def max_cycles(self) -> int:
        return self.unwrapped.max_cycles

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        self.unwrapped.max_cycles = rounds

    def reset(
        self, seed: int | None = None, options: dict | None = None
    ) -> tuple[dict[str, Features], Infos]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._tracker = FeatureTracker([self.unwrapped.seat("agent_0")] * len(observations))
        return self._features(observations), infos

    def step(self, actions: dict[str, Any]) -> Any:
        observations, *rest = self.env.step(actions)
        return self._features(observations), *rest

    def _features(self, observations: dict[str, Observation]) -> dict[str, Features]:
        if not observations:
            return {}
        agents = self.possible_agents
        rows = self._tracker.update([observations[agent] for agent in agents])
        return dict(zip(agents, rows, strict=True))
