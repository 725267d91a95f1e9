"""The PettingZoo parallel environment."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from coop_mab_env import checks
from coop_mab_env.arrays import Observation
from coop_mab_env.core.draws import SeedChain
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.messages import read_actions
from coop_mab_env.core.ring import InboxLayout, check_inbox_size
from coop_mab_env.core.seat import Seat
from coop_mab_env.core.seeds import policy_rng
from coop_mab_env.core.settings import MAX_ROUNDS, RENDER_MODES, Settings
from coop_mab_env.faces import spaces
from coop_mab_env.render import Viewer

# The version rises when a seed would give other losses, arms or deliveries.
ENV_ID = "coop_mab_env/CoopBandit-v0"
RENDER_FPS = 4
NOT_STARTED = "The game has not started. Call reset() first."
OVER = "The game is over. Call reset() to start another."

Infos = dict[str, dict[str, float]]


def parallel_env(*args: Any, **options: Any) -> "CoopBanditEnv":
    """N agents on a graph play one K-armed adversarial bandit, and tell their neighbours.

    In each round an agent plays an arm, or K weights from which one is drawn. Its reward is minus
    that arm's loss. It then observes an inbox: its own message, and those of its neighbours that
    have just arrived, each with an arm, a loss and a distribution. The game ends after `horizon`
    rounds, and `regret()` compares each agent with the best single arm.

    The arguments, all optional: graph, n_arms, horizon (or max_cycles), delay, losses,
    action_type, pad_inbox, drop_probability, render_mode, delay_unit, shuffle, message_size,
    share, hops, independent, objective and measure, which docs/environment.md explains; and
    directed, links, awake, jitter, liars and lie, which docs/unreliable-networks.md explains.
    """
    settings = Settings.of(*args, **options)
    return CoopBanditEnv(Game.of(settings), settings)


def agent_names(n_agents: int) -> list[str]:
    return [f"agent_{index}" for index in range(n_agents)]


class CoopBanditEnv(ParallelEnv):
    """The game, as `parallel_env` builds it.

    | Action      | An arm, or K non-negative weights; or a dict of that as play, with |
    |             | message (M,) and send, which is the space when M > 0               |
    | Observation | The inbox, with S slots: round (1,); mask, sender, sent_at, arm    |
    |             | and loss (S,); probs (S, K); message (S, M) when M > 0             |
    | Reward      | Minus the loss of the arm drawn; 0 for a sleeper                   |
    | State       | Box(0, 1, (1 + K + N + N K,))                                      |
    | End         | Terminated after T rounds; the last infos hold each agent's regret |
    """

    metadata = {  # noqa: RUF012
        "name": ENV_ID,
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "is_parallelizable": True,
    }

    def __init__(self, game: Game, settings: Settings) -> None:
        # The game has these, and they may be large.
        self.settings = dataclasses.replace(
            settings, graph=None, losses=None, links=None, awake=None, liars=()
        )
        self.render_mode = settings.render_mode
        self._set_game(game)
        self.possible_agents = agent_names(game.n_agents)
        self.agents: list[str] = []
        self.episode_seed: int | None = None
        self._seeds = SeedChain()
        self._index = {agent: index for index, agent in enumerate(self.possible_agents)}
        self._action_spaces: dict[str, Space] = {}
        self._episodes: Episodes | None = None
        self._rngs: dict[int, np.random.Generator] = {}
        self._next_rngs: dict[int, np.random.Generator] = {}
        self._viewer = Viewer(settings.render_mode, RENDER_FPS)

    def _set_game(self, game: Game) -> None:
        check_inbox_size(game, self.settings.pad_inbox)
        for cached in ("_layout", "_slices", "_inbox_spaces"):
            self.__dict__.pop(cached, None)
        self.game = game
        self._observation_spaces: dict[str, Space] = {}

    @cached_property
    def _layout(self) -> InboxLayout:
        """Built on first use, since `simulate` takes only the game and a large graph's is large."""
        return InboxLayout(self.game, self.settings.pad_inbox)

    @cached_property
    def _slices(self) -> list[slice] | None:
        return spaces.agent_slices(self._layout)

    @property
    def n_arms(self) -> int:
        return self.game.n_arms

    @property
    def horizon(self) -> int:
        return self.game.horizon

    @property
    def nodes(self) -> dict[str, Any]:
        """The node of the user's graph that each agent sits on."""
        return dict(zip(self.possible_agents, self.game.network.nodes, strict=True))

    @property
    def labels(self) -> dict[str, str]:
        """Each agent's node as text, or its `label` or `name` attribute if it has one."""
        return dict(zip(self.possible_agents, self.game.network.labels, strict=True))

    @property
    def edges(self) -> list[tuple[int, int]]:
        """The links as sorted pairs of agents' indices: u → v if directed, and otherwise u < v."""
        return [(u, v) for u, v in self.game.network.links.edges.tolist()]

    @property
    def honest(self) -> list[str]:
        """The agents that are not liars."""
        return [self.possible_agents[agent] for agent in self.game.honest]

    @property
    def arm_names(self) -> tuple[str, ...]:
        """A loss table's column names; otherwise the arms' numbers."""
        names = getattr(self.game.adversary, "arm_names", None)
        return tuple(map(str, names or range(self.n_arms)))

    @property
    def max_cycles(self) -> int:
        """The horizon. Setting it ends a running game; a shorter loss table still ends first."""
        return self.horizon

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        rounds = checks.whole_number("max_cycles", rounds, 1, MAX_ROUNDS)
        horizon = min(rounds, self.game.adversary.max_horizon or rounds)
        if horizon != self.horizon:
            self._set_game(dataclasses.replace(self.game, horizon=horizon))
            self._episodes, self.agents = None, []

    def observation_space(self, agent: str) -> Space:
        if agent not in self._observation_spaces:
            n_slots = int(self._layout.sizes[self.index_of(agent)])
            self._observation_spaces[agent] = spaces.inbox_space(self.game, n_slots)
        return self._observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        if agent not in self._action_spaces:
            self.index_of(agent)
            self._action_spaces[agent] = spaces.action_space(self.game, self.settings.action_type)
        return self._action_spaces[agent]

    @property
    def observation_spaces(self) -> dict[str, Space]:
        """Each agent's space. Inside a `FeatureWrapper` they are the wrapper's.

        skrl reads them from the unwrapped environment, and takes observations from the wrapper.
        """
        return self._wrapper_spaces.get("observation") or self._inbox_spaces

    @property
    def action_spaces(self) -> dict[str, Space]:
        """Each agent's space. Inside a `FeatureWrapper` they are the wrapper's."""
        return self._wrapper_spaces.get("action") or self._own_action_spaces

    @cached_property
    def _inbox_spaces(self) -> dict[str, Space]:
        return {agent: self.observation_space(agent) for agent in self.possible_agents}

    @cached_property
    def _own_action_spaces(self) -> dict[str, Space]:
        return {agent: self.action_space(agent) for agent in self.possible_agents}

    @cached_property
    def _wrapper_spaces(self) -> dict[str, dict[str, Space]]:
        return {}

    @cached_property
    def state_space(self) -> Space:
        return spaces.state_space(self.game)

    def reset(
        self, seed: int | None = None, options: dict | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Start an episode. Without a seed it follows from the last one given, if any."""
        seed = self._seeds.next(seed)
        self._episodes = Episodes([self.game], [seed], self._layout)
        self.episode_seed = seed
        self.agents = self.possible_agents.copy()
        self._rngs, self._next_rngs = self._next_rngs, {}
        for index, rng in self._rngs.items():
            rng.bit_generator.state = policy_rng(seed, index).bit_generator.state
        return self._observe(), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        episodes, agents = self._started(), self.possible_agents
        if episodes.over:
            if isinstance(actions, Mapping) and not actions:  # as wrappers do once all are gone
                return {}, {}, {}, {}, {}
            raise RuntimeError(OVER)
        losses = episodes.step(read_actions(self._in_order(actions), agents, self.game))
        over = episodes.over
        infos: Infos
        if over:
            self.agents = []
            infos = {agent: {"regret": regret} for agent, regret in self.regret().items()}
        else:
            infos = {agent: {} for agent in agents}
        rewards = dict(zip(agents, (0.0 - losses).tolist(), strict=True))
        terminations: dict[str, bool] = dict.fromkeys(agents, over)
        return self._observe(), rewards, terminations, dict.fromkeys(agents, False), infos

    def regret(self, realized: bool = False) -> dict[str, float]:
        """Each agent's loss so far, less the best single arm's. It can be negative.

        The loss is the expectation under the distributions played, or with `realized` that of
        the arms drawn.
        """
        regrets = self._started().regret(realized).tolist()
        return dict(zip(self.possible_agents, regrets, strict=True))

    def communication(self) -> dict[str, int]:
        """The `messages` and `bits` sent so far, over all links."""
        messages = int(self._started().messages_sent()[0])
        return {"messages": messages, "bits": messages * self.game.message_bits}

    def state(self) -> np.ndarray:
        return spaces.state(self._started())

    def seat(self, agent: str) -> Seat:
        """What `agent` may know of the running episode, or between episodes of the next one."""
        index = self.index_of(agent)
        rngs = self._rngs if self.agents else self._next_rngs
        if index not in rngs:
            rngs[index] = policy_rng(self.episode_seed or 0, index)
        return Seat.of(self.game, index, rngs[index])

    def render(self) -> np.ndarray | str | None:
        return self._viewer.render(self._started())

    def close(self) -> None:
        self._viewer.close()

    def index_of(self, agent: str) -> int:
        if agent not in self._index:
            last = self.possible_agents[-1]
            raise ValueError(f"There is no agent {agent!r}. The agents are agent_0 to {last}.")
        return self._index[agent]

    def _started(self) -> Episodes:
        if self._episodes is None:
            raise RuntimeError(NOT_STARTED)
        return self._episodes

    def _observe(self) -> dict[str, Observation]:
        if self.render_mode == "human":
            self.render()
        inboxes = spaces.observations(self._started(), self._slices)
        return dict(zip(self.possible_agents, inboxes, strict=True))

    def _in_order(self, actions: Mapping[str, Any]) -> list[Any]:
        if type(actions) is dict and list(actions) == self.possible_agents:
            return list(actions.values())
        if not isinstance(actions, Mapping):
            raise ValueError(f"step takes {{agent: action}}, not a {type(actions).__name__}.")
        if actions.keys() != self._index.keys():
            for agent in actions:
                self.index_of(agent)
            missing = next(agent for agent in self.possible_agents if agent not in actions)
            raise ValueError(f"No action for {missing}. Every agent acts in every round.")
        return [actions[agent] for agent in self.possible_agents]


def unwrapped(env: Any) -> CoopBanditEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, CoopBanditEnv):
        raise ValueError(
            f"env is a {type(env).__name__}. Pass coop_mab_env.parallel_env(...) or "
            "coop_mab_env.env(...), after the policy."
        )
    return inner
