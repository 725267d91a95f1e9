"""The PettingZoo parallel environment."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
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
from coop_mab_env.faces.signatures import explains_unknown_arguments, game_arguments_in
from coop_mab_env.render import Viewer

# The version rises when a seed would give other losses, arms or deliveries.
ENV_ID = "coop_mab_env/CoopBandit-v0"
RENDER_FPS = 4
NOT_STARTED = "The game has not started. Call reset() first."
OVER = "The game is over. Call reset() to start another."

Infos = dict[str, dict[str, Any]]


@explains_unknown_arguments
def parallel_env(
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
) -> CoopBanditEnv:
    """Build the game as a PettingZoo parallel environment, in which all agents act at once.

    N agents on a graph face the same K-armed adversarial bandit for T rounds, and tell their
    neighbours what they played. The agents are "agent_0" to "agent_{N-1}", in the order of the
    graph's nodes. Rounds count from 1, while arms and agents count from 0.

    Observation:
        The agent's inbox, a dict of arrays. It has S slots, each with room for one message. Slot 0
        holds the agent's own last round, and its neighbours follow in ascending index. So S is by
        default 1 more than the graph's largest degree. A message that is sent in round t over a
        link of delay d is in the observation that step t + d returns, and in no other.

        - `round`, shape (1,): the number of rounds played, which is 0 after `reset`.
        - `mask`, shape (S,): 1 where a message has arrived, and 0 in an empty slot.
        - `sender`, shape (S,): the sender's index, or -1 in an empty slot.
        - `sent_at`, shape (S,): the round in which the message was sent, or 0.
        - `arm`, shape (S,): the arm that the sender played, or -1.
        - `loss`, shape (S,): the loss of that arm, or 0.
        - `probs`, shape (S, K): the distribution that the arm was drawn from, or zeros.
        - `message`, shape (S, M): the sender's own numbers. It is there only if M is above 0.
        - `collided`, shape (1,): 1 if another agent drew the same arm in the last round. It is
          there only with `collisions="sensed"`.

        For a library that needs one flat `Box`, such as SuperSuit, wrap it in `FeatureWrapper`.

    Action:
        An arm, or K non-negative weights. The environment normalises the weights, of which all
        zeros mean uniform, and draws the arm. A plain arm is reported as a distribution that is
        certain of it. The action may also be a dict that holds either under `play`, with M numbers
        under `message`, and under `send` one flag or a flag for each of `Seat.receivers`.

    Reward:
        Minus the loss of the arm that was drawn, so from -1 to 0. A sleeping agent gets 0.

    Episode end:
        Every agent is `terminated` after T rounds, since the horizon is part of the game. None is
        ever `truncated`. The last `infos` hold each agent's `regret`.

    Args:
        graph: A networkx graph, a name such as "karate" or "star:20", or the path of a graph file.
            It may be disconnected or a single node, and it is never modified.
        n_arms: K, the number of arms, from 2 up. By default it is that of the loss table or of
            `available`, or 10.
        horizon: T, the number of rounds. By default it is that of the loss table, or 1000.
        delay: The number of rounds d that a message takes over a link, from 0 up. Or the name of
            the edge attribute that holds each link's delay.
        losses: An adversary's name, an `Adversary` or an `AdaptiveAdversary`, an array of shape
            (T, K) or (T, N, K), a DataFrame, or the path of a file.
        action_type: What `action_space` declares: "arm" for `Discrete(K)`, or "distribution" for
            `Box(0, 1, (K,))`. `step` takes both kinds of action in either case.
        pad_inbox: Pad every inbox to the size of the largest, so that all agents share one space.
            Turn it off for a large graph with hubs.
        drop_probability: The chance that a message is lost on a link, whatever was played.
        render_mode: "ansi" for text, "rgb_array" for an image, or "human" for a window.
        delay_unit: How much of the `delay` attribute a message covers in one round, such as 200 for
            lengths in km. A link's delay is then its length over this, rounded up.
        shuffle: Whether a named adversary shuffles its arms in each episode.
        message_size: M, the number of floats that an agent may write into its message.
        share: What the environment adds to a message. A field that is left out reads as it does in
            an empty slot, except in the agent's own slot.
        hops: A message reaches every agent within this many links, by the fastest such route.
        independent: Draw each agent's losses separately from the adversary's means.
        objective: Measure regret on the agent's "own" losses, or on the "average" of all agents'
            losses. The agent observes its own in either case.
        measure: Measure the "expected" regret on the losses, or the "pseudo" regret on the
            adversary's means. A loss table has no means.
        directed: A link from u to v carries only u's messages to v. An undirected link then counts
            as two one-way links.
        links: Which links are up in each round. Give one number, which is the chance that a link is
            up. Or give "one" for a single random link, a `Schedule`, or a boolean array with a
            column for each of `edges`, whose rows repeat if the game is longer.
        awake: Which agents are awake in each round. Give one number, which is the chance that an
            agent is awake. Or give a boolean array with a column for each agent, whose rows repeat.
        jitter: Each message takes from 0 to this many further rounds, uniformly and independently.
        liars: The agents whose outgoing messages are forged, by name or by index.
        lie: How those messages are forged: "flip", "smear", "skew" or a `Lie`.
        max_cycles: PettingZoo's name for `horizon`.
        feedback: A `Feedback`, which changes what the agents suffer or see.
        collisions: With True, agents that draw the same arm each lose 1, and see 1. With "sensed",
            they lose 1, but see the arm's own loss and that they collided. It needs K ≥ N, and
            each agent is judged against 1/N of the best assignment of distinct arms.
        available: A boolean array of shape (N, K): the arms that each agent may play. Weight on
            other arms is dropped, and if none is left the agent plays its own arms uniformly. It
            is judged against the best of its own arms, and each of its `infos` holds an
            `action_mask`.
        regret_in_info: Put each agent's `regret` so far in the `infos` of `reset` and of every
            step, for a logger that needs the same keys each time.

    Example:
        >>> env = parallel_env("path:3", n_arms=2, horizon=5, delay=0)
        >>> observations, infos = env.reset(seed=0)
        >>> observations, rewards, *_ = env.step({"agent_0": 1, "agent_1": 0, "agent_2": 1})
        >>> observations["agent_1"]["arm"].tolist()
        [0, 1, 1]
    """
    settings = Settings.of(**game_arguments_in(locals()))
    return CoopBanditEnv(Game.of(settings), settings)


def agent_names(n_agents: int) -> list[str]:
    return [f"agent_{index}" for index in range(n_agents)]


class CoopBanditEnv(ParallelEnv):
    """The game as a PettingZoo `ParallelEnv`. Build it with `parallel_env`, which has the details.

    - **Observation:** the agent's inbox, with the arms, losses and distributions that have arrived.
    - **Action:** an arm, or K non-negative weights from which the environment draws one.
    - **Reward:** minus the loss of that arm.
    - **Episode end:** every agent is terminated after `horizon` rounds, with its regret in `infos`.

    It pickles and deep-copies exactly, also in the middle of an episode. Copies of an environment
    that never had a seed go on to different episodes.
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
            settings, graph=None, losses=None, links=None, awake=None, liars=(), available=None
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
        """K, the number of arms."""
        return self.game.n_arms

    @property
    def horizon(self) -> int:
        """T, the number of rounds in an episode."""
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
        """The links, as a sorted list of pairs of agents' indices.

        A pair (u, v) leads from u to v in a directed game. In any other game, u is less than v.
        """
        return [(u, v) for u, v in self.game.network.links.edges.tolist()]

    @property
    def honest(self) -> list[str]:
        """The agents that are not liars."""
        return [self.possible_agents[agent] for agent in self.game.honest]

    @property
    def arm_names(self) -> tuple[str, ...]:
        """A loss table's column names; otherwise the arms' numbers."""
        return self.game.arm_names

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
        """Return the `Dict` space of the agent's inbox."""
        if agent not in self._observation_spaces:
            n_slots = int(self._layout.sizes[self.index_of(agent)])
            self._observation_spaces[agent] = spaces.inbox_space(self.game, n_slots)
        return self._observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        """Return the space that `action_type` chose. With messages, it is `play` in a `Dict`."""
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
        """The `Box` that holds `state()`."""
        return spaces.state_space(self.game)

    def reset(
        self, seed: int | None = None, options: dict | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Start an episode, and return each agent's empty inbox and its info.

        The losses, the draws of arms, each rule of the network and each agent's generator are
        separate streams of `seed`, so one seed gives every policy the same losses. Without a seed,
        the next episode follows from the last seed that was given. `options` is ignored.
        """
        seed = self._seeds.next(seed)
        self._episodes = Episodes([self.game], [seed], self._layout)
        self.episode_seed = seed
        self.agents = self.possible_agents.copy()
        self._rngs, self._next_rngs = self._next_rngs, {}
        for index, rng in self._rngs.items():
            rng.bit_generator.state = policy_rng(seed, index).bit_generator.state
        infos = self._infos()
        if self.settings.regret_in_info:
            infos = {agent: {**info, "regret": 0.0} for agent, info in infos.items()}
        return self._observe(), infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one round with an action for every agent. A step that is refused changes nothing.

        Return the observations, rewards, terminations, truncations and infos, each by agent. Later
        steps never overwrite an observation.
        """
        episodes, agents = self._started(), self.possible_agents
        if episodes.over:
            if isinstance(actions, Mapping) and not actions:  # as wrappers do once all are gone
                return {}, {}, {}, {}, {}
            raise RuntimeError(OVER)
        losses = episodes.step(read_actions(self._in_order(actions), agents, self.game))
        over, infos = episodes.over, self._infos()
        if over:
            self.agents = []
        if over or self.settings.regret_in_info:
            infos = {a: {**infos.get(a, {}), "regret": own} for a, own in self.regret().items()}
        rewards = {agent: 0.0 - loss for agent, loss in zip(agents, losses.tolist(), strict=True)}
        terminations: dict[str, bool] = dict.fromkeys(agents, over)
        return self._observe(), rewards, terminations, dict.fromkeys(agents, False), infos

    def regret(self, realized: bool = False) -> dict[str, float]:
        """Return each agent's total loss so far, less that of the best single arm.

        The loss is the expectation under the distributions that were played, as in the paper. With
        `realized`, it is that of the arms that were drawn. Either regret can be negative. The
        arguments `available` and `collisions` say how they change the best arm.
        """
        regrets = self._started().regret(realized).tolist()
        return dict(zip(self.possible_agents, regrets, strict=True))

    def communication(self) -> dict[str, int]:
        """Return the number of `messages` and `bits` sent so far, lost ones included.

        A message costs ⌈log₂ N⌉ + ⌈log₂ T⌉ + ⌈log₂ K⌉ + 64 (K + 1 + M) bits. These are its sender,
        round and arm as integers, and its loss, distribution and own numbers as floats. A field
        that `share` leaves out costs nothing.
        """
        messages = int(self._started().messages_sent()[0])
        return {"messages": messages, "bits": messages * self.game.message_bits}

    def state(self) -> np.ndarray:
        """Return 1 + K + N + NK numbers in [0, 1], for a centralised critic.

        They are the share of the horizon that has been played, each arm's mean loss so far, each
        agent's mean loss so far, and the agents' last distributions.
        """
        return spaces.state(self._started())

    def seat(self, agent: str) -> Seat:
        """Return what `agent` may know of the running episode, or else of the next one."""
        index = self.index_of(agent)
        rngs = self._rngs if self.agents else self._next_rngs
        if index not in rngs:
            rngs[index] = policy_rng(self.episode_seed or 0, index)
        return Seat.of(self.game, index, rngs[index])

    @checks.naming_missing_packages()
    def render(self) -> np.ndarray | str | None:
        """Show the network, each agent's arm and regret, and the messages in flight."""
        return self._viewer.render(self._started())

    def close(self) -> None:
        """Close the window that the "human" render mode opened."""
        self._viewer.close()

    def index_of(self, agent: str) -> int:
        """Return the index of the agent with this name."""
        if agent not in self._index:
            last = self.possible_agents[-1]
            raise ValueError(f"There is no agent {agent!r}. The agents are agent_0 to {last}.")
        return self._index[agent]

    def _started(self) -> Episodes:
        if self._episodes is None:
            raise RuntimeError(NOT_STARTED)
        return self._episodes

    def _infos(self) -> Infos:
        if self.game.available is None:
            return {agent: {} for agent in self.possible_agents}
        masks = zip(self.possible_agents, self.game.available.astype(np.int8), strict=True)
        return {agent: {"action_mask": mask} for agent, mask in masks}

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


class PassesMaxCycles:
    """A wrapper that passes a new `max_cycles` on, where PettingZoo's keep it to themselves."""

    unwrapped: Any

    @property
    def max_cycles(self) -> int:
        return self.unwrapped.max_cycles

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        self.unwrapped.max_cycles = rounds


def unwrapped(env: Any) -> CoopBanditEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, CoopBanditEnv):
        raise ValueError(
            f"env is a {type(env).__name__}. Pass coop_mab_env.parallel_env(...) or "
            "coop_mab_env.env(...), after the policy."
        )
    return inner
