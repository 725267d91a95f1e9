"""The PettingZoo turn-taking (AEC) environment."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from coop_mab_env.core.messages import checked_action
from coop_mab_env.faces.parallel import NOT_STARTED, OVER, PassesMaxCycles, parallel_env
from coop_mab_env.faces.signatures import explains_unknown_arguments, game_arguments_in


# Written out, because an editor that uses Jedi drops `graph` from a borrowed signature.
@explains_unknown_arguments
def env(
    graph: Any = "cycle:6",
    n_arms: int | None = None,
    horizon: int | None = None,
    delay: int | str = 1,
    losses: Any = "bernoulli",
    action_type: str = "arm",
    pad_inbox: bool = True,
    drop_probability: float = 0.0,
    render_mode: str | None = None,
    delay_unit: float | None = None,
    shuffle: bool = True,
    message_size: int = 0,
    share: Collection[str] = ("arm", "loss", "probs"),
    hops: int = 1,
    independent: bool = False,
    objective: str = "own",
    measure: str = "expected",
    directed: bool = False,
    links: Any = None,
    awake: Any = None,
    jitter: int = 0,
    liars: Collection[int | str] = (),
    lie: Any = "flip",
    *,
    max_cycles: int | None = None,
    feedback: Any = None,
    collisions: bool | str = False,
    available: Any = None,
    regret_in_info: bool = False,
) -> CoopBanditAEC:
    """Build the game as a PettingZoo AEC environment, in which the agents take turns.

    It is the game of `parallel_env`, which explains these arguments, the observation, the action,
    the reward and how an episode ends. A round is played when its last agent has acted.
    """
    return CoopBanditAEC(parallel_env(**game_arguments_in(locals())))


class CoopBanditAEC(PassesMaxCycles, parallel_to_aec_wrapper):
    """A round is played when the last agent has acted, but each action is checked at once."""

    def step(self, action: Any) -> None:
        self._check_started()
        if not self.agents:
            raise RuntimeError(OVER)
        agent = self.agent_selection
        if not self.terminations[agent]:
            action = checked_action(
                action, agent, self.unwrapped.index_of(agent), self.unwrapped.game
            )
        elif action is not None:
            raise RuntimeError(f"The game is over for {agent}. Its last action must be None.")
        super().step(action)

    def last(self, observe: bool = True) -> Any:
        self._check_started()
        return super().last(observe)

    def observe(self, agent: str) -> Any:
        self._check_started()
        return super().observe(agent)

    def regret(self, realized: bool = False) -> dict[str, float]:
        return self.unwrapped.regret(realized)

    def communication(self) -> dict[str, int]:
        return self.unwrapped.communication()

    @property
    def edges(self) -> list[tuple[int, int]]:
        return self.unwrapped.edges

    @property
    def honest(self) -> list[str]:
        return self.unwrapped.honest

    def _check_started(self) -> None:
        if self.unwrapped.episode_seed is None:
            raise RuntimeError(NOT_STARTED)
