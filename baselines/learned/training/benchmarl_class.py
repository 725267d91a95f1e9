"""The game as a BenchMARL task. BenchMARL's saved experiments name this class."""

from collections.abc import Callable
from typing import Any

from benchmarl.environments.pettingzoo.common import PettingZooClass
from torchrl.envs import PettingZooWrapper

from baselines.experiments.ranking.training import training_games
from coop_mab_env import FeatureWrapper, parallel_env
from coop_mab_env.core.seeds import Stream, derived_seed


class CoopBanditTask(PettingZooClass):
    def __init__(self, track: str | None, options: dict[str, Any]) -> None:
        if "action_type" in options:
            raise ValueError(
                "BenchMARL's algorithm chooses the action_type. Leave it out, and set "
                "prefer_continuous_actions in the experiment's configuration."
            )
        super().__init__(track or "game", {"track": track, **options})
        self._envs_made = 0
        game = self._game(False, 0).unwrapped.game
        self._horizon, self._has_messages = game.horizon, bool(game.message_size)

    def _game(self, continuous: bool, seed: int) -> FeatureWrapper:
        options = {**self.config, "action_type": "distribution" if continuous else "arm"}
        if track := options.pop("track"):
            games = training_games(track, seed % 2**63, **{"graph": "cycle:4", **options})
            return FeatureWrapper(games, flat_actions=True)
        return FeatureWrapper(parallel_env(**options), flat_actions=True)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], Any]:
        def make() -> Any:
            # BenchMARL gives all its environments one seed, so they would all meet the same losses.
            own_seed = derived_seed(seed or 0, Stream.COPIES, self._envs_made)
            self._envs_made += 1
            game = self._game(continuous_actions, own_seed)
            options = {"return_state": True, "categorical_actions": True, "device": device}
            return PettingZooWrapper(game, seed=own_seed, **options)

        return make

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return not self._has_messages  # BenchMARL's discrete actors make only one choice

    def has_render(self, env: Any) -> bool:
        return self.config.get("render_mode") == "rgb_array"

    def max_steps(self, env: Any) -> int:
        return self._horizon

    @staticmethod
    def env_name() -> str:
        return "coop_mab_env"
