"""The Gymnasium environment: the learner in one seat, fixed policies in the others."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Any, Unpack

import gymnasium
import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Observation
from coop_mab_env.core.features import FeatureTracker, feature_space
from coop_mab_env.core.messages import checked_action
from coop_mab_env.core.seat import PolicyFactory, Seat
from coop_mab_env.core.settings import RENDER_MODES
from coop_mab_env.faces.flat_actions import as_dict, flat_masks, flat_space
from coop_mab_env.faces.parallel import NOT_STARTED, OVER, RENDER_FPS, parallel_env
from coop_mab_env.faces.signatures import GameArguments, lists_game_arguments
from coop_mab_env.faces.teams import line_up, seat_team, team_actions


class OneSeatEnv(gymnasium.Env):
    """The game as a Gymnasium environment: you play one agent, and fixed policies play the others.

    Build it with `gymnasium.make("coop_mab_env/CoopBandit-v0", ...)`.

    - **Observation:** the features of `FeatureWrapper`, or the agent's inbox.
    - **Action:** an arm, or K non-negative weights from which the environment draws one.
    - **Reward:** minus the loss of that arm.
    - **Episode end:** it is terminated after `horizon` rounds, with the agent's regret in `info`.

    Args:
        seat: The index of the agent that you play.
        teammates: A policy's name or class, a model or its file, or `{agent: policy}` with "*" for
            everyone else. By default the others play uniformly.
        observation: "features" or "inbox".
        flat_actions: As for `FeatureWrapper`. Stable-Baselines3 needs it in a game with messages.
        options: Any of `parallel_env`'s arguments, with the same defaults.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    is_flat = False

    @lists_game_arguments
    def __init__(
        self,
        seat: int = 0,
        teammates: Any = None,
        observation: str = "features",
        flat_actions: bool = False,
        **options: Unpack[GameArguments],
    ) -> None:
        checks.known_names("observation", [observation], ["features", "inbox"])
        self.parallel_env = env = parallel_env(**options)
        self.agent = f"agent_{checks.whole_number('seat', seat, 0)}"
        self._as_features = observation == "features"
        self.action_space = env.action_space(self.agent)
        if checks.flag("flat_actions", flat_actions) and env.game.message_size:
            self.is_flat, action_type = True, env.settings.action_type
            self.action_space = flat_space(env.n_arms, env.game.message_size, action_type)
        self.observation_space = env.observation_space(self.agent)
        if self._as_features:
            self.observation_space = feature_space(env.n_arms, env.game.message_size)
        self.render_mode = env.render_mode
        others = [agent for agent in env.possible_agents if agent != self.agent]
        self.lineup = line_up(Uniform if teammates is None else teammates, others, _resolve)
        choices = teammates.values() if isinstance(teammates, Mapping) else [teammates]
        self._has_live_models = any(map(_is_live_model, choices))
        self._spec: Any = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        """It holds `make`'s arguments, where a model in training could not be copied."""
        self._spec = spec and replace(spec, kwargs=self.copyable(spec.kwargs))

    def copyable(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """With the policy that was made of each model in its place."""
        if not self._has_live_models:
            return arguments
        team = {agent: factory for factory, agents in self.lineup for agent in agents}
        return {**arguments, "teammates": team}

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        super().reset(seed=None if seed is None else checks.whole_number("seed", seed, 0))
        env = self.parallel_env
        self._inboxes, infos = env.reset(seed=seed)
        self._team = seat_team(self.lineup, env, {})
        self._tracker = FeatureTracker(env.seat(self.agent))
        return self._observe(), infos.get(self.agent, {})

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict]:
        env, agent = self.parallel_env, self.agent
        if not env.agents:
            raise RuntimeError(NOT_STARTED if env.episode_seed is None else OVER)
        if self.is_flat:
            action = as_dict(action, self.action_space, env.n_arms)
        # Checked first, so that a refused action does not move the teammates on.
        actions = {agent: checked_action(action, agent, env.index_of(agent), env.game)}
        actions.update(team_actions(self._team, self._inboxes))
        self._inboxes, rewards, terminations, _, infos = env.step(actions)
        return self._observe(), rewards[agent], terminations[agent], False, infos[agent]

    def action_masks(self) -> Bools:
        """Return, for each arm, whether your agent may play it. MaskablePPO calls this."""
        return flat_masks(self.parallel_env.seat(self.agent).available, self.action_space)

    def regret(self, realized: bool = False) -> float:
        """Return your agent's regret so far, as the parallel environment's `regret` does."""
        return self.parallel_env.regret(realized)[self.agent]

    def communication(self) -> dict[str, int]:
        """Return the number of `messages` and `bits` that all agents have sent so far."""
        return self.parallel_env.communication()

    def render(self) -> Any:
        return self.parallel_env.render()

    def close(self) -> None:
        self.parallel_env.close()

    def _observe(self) -> Any:
        inbox = self._inboxes[self.agent]
        return self._tracker.update(inbox) if self._as_features else inbox


class Uniform:
    def __init__(self, seat: Seat) -> None:
        self._weights = np.ones(seat.n_arms)

    def act(self, observation: Observation) -> Floats:
        return self._weights


def _is_live_model(policy: Any) -> bool:
    has_weights = hasattr(policy, "state_dict") or hasattr(policy, "predict")
    is_agent = not (policy is None or callable(policy) or isinstance(policy, str | os.PathLike))
    return (has_weights or is_agent) and not isinstance(policy, type)


def _resolve(policy: Any) -> PolicyFactory:
    """Names belong to the baselines, which the game reaches only through an entry point."""
    if callable(policy) and not _is_live_model(policy):
        return policy
    with checks.naming_missing_packages():
        return entry_points(group="coop_mab_env.policies")["baselines"].load()(policy)
