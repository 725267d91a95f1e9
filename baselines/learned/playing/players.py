"""Run each kind of trained network on an agent's features, to get its action."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch.overrides import TorchFunctionMode

from baselines.learned.flat_actions import level_values, unflattened
from baselines.learned.network import ArmScorer, bare_scorer
from baselines.learned.playing.centralised import rows_read_each_other
from coop_mab_env import Seat
from coop_mab_env.core.actions import draw_arms
from coop_mab_env.core.features import ARM_FEATURES, Features, feature_space, n_features

PROBED_ROWS = 3
Memory = list[np.ndarray]
"""A recurrent network's state: arrays whose second axis is the agents."""


def player_for(network: Any, name: str, deterministic: bool) -> "Player":
    """It holds a copy, so training the network further changes nothing."""
    network = _snapshot(bare_scorer(network)).cpu().eval().requires_grad_(False)
    if not all(weights.isfinite().all() for weights in network.parameters()):
        raise ValueError(
            f"Some weights of the model {name} are NaN or infinite. Train again at a lower rate."
        )
    kind = LibraryPlayer if isinstance(network, BasePolicy) else Player
    return kind(network, name, deterministic)


def _snapshot(network: Any) -> Any:
    """Without the optimiser, and with what is left of the last forward pass cut from its graph."""
    held = (value for module in network.modules() for value in vars(module).values())
    memo = {id(value): None for value in held if isinstance(value, torch.optim.Optimizer)}
    with _Detaching():
        return copy.deepcopy(network, memo)


class _Detaching(TorchFunctionMode):
    """torch refuses to copy a tensor that is part of a graph, wherever a network keeps one."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.Tensor.__deepcopy__ and not args[0].is_leaf:
            return args[0].detach().clone()
        return func(*args, **kwargs or {})


class Player:
    """A torch module from features to logits. It plays any K for which the shapes fit."""

    message_size = 0

    def __init__(self, network: Any, name: str, deterministic: bool) -> None:
        self.network, self.name, self.deterministic = network, name, deterministic
        self._rows_apart: set[tuple[int, int]] = set()
        self._dtypes: dict[int, Any] = {}
        # In double precision, the size of a batch does not move the probabilities enough to matter.
        self._by_dtype = {torch.float64: copy.deepcopy(network).double(), torch.float32: network}

    def plays(self, n_arms: int) -> bool:
        with suppress(ValueError):
            self.check_arms(n_arms)
        return n_arms in self._dtypes

    def check_arms(self, n_arms: int) -> None:
        if isinstance(self.network, ArmScorer):
            self._dtypes[n_arms] = torch.float64
        if n_arms in self._dtypes:
            return
        probe = np.random.default_rng(0).random((PROBED_ROWS, n_features(n_arms)))
        wanted = f"take features (rows, {probe.shape[1]}) to logits (rows, {n_arms})"
        for dtype in self._by_dtype:
            try:
                logits = self._logits(probe, dtype)
                break
            except Exception as error:
                cause = f"{type(error).__name__}: {error!s:.200}"
        else:
            raise ValueError(
                f"With {n_arms} arms the module {self.name} must {wanted}, but it fails "
                f"({cause}). Play it with the arms it was trained for, and pass only its actor."
            )
        if not isinstance(logits, torch.Tensor) or logits.shape != (PROBED_ROWS, n_arms):
            returned = getattr(logits, "shape", f"a {type(logits).__name__}")
            raise ValueError(
                f"The module {self.name} must {wanted}, but returns {returned}. Pass its actor."
            )
        if (logits >= 0).all() and ((logits.sum(dim=1) - 1).abs() < 1e-5).all():
            raise ValueError(
                f"The module {self.name} returns probabilities, not logits. Leave out its softmax."
            )
        self._dtypes[n_arms] = dtype

    def check_rows_apart(self, n_rows: int, seat: Seat) -> None:
        """Refuse a network in which one agent's features move another's action."""
        if isinstance(self.network, ArmScorer) or (n_rows, seat.n_arms) in self._rows_apart:
            return
        shape = n_rows, n_features(seat.n_arms, self.message_size)
        if rows_read_each_other(lambda rows: self._scores(rows, seat.n_arms), shape):
            raise ValueError(
                f"The model {self.name} is centralised: one agent's features change another's "
                "action, so its agents would learn without messages. Give a network that treats "
                "each row on its own, with no attention, recurrence or statistics across rows."
            )
        self._rows_apart.add((n_rows, seat.n_arms))

    def _scores(self, features: Features, n_arms: int) -> np.ndarray:
        """From a copy, since a module may keep a state of its own."""
        dtype = self._dtypes[n_arms]
        with torch.no_grad():
            logits = copy.deepcopy(self._by_dtype[dtype])(torch.from_numpy(features).to(dtype))
        return logits.log_softmax(dim=1).numpy()  # a shift that all rows share tells nothing

    def first_memory(self, n_rows: int) -> Memory:
        return []

    def actions(self, features: Features, memory: Memory, seats: Sequence[Seat]) -> Any:
        return self._play(self._logits(features, self._dtypes[seats[0].n_arms]))

    @torch.no_grad()
    def _logits(self, features: np.ndarray, dtype: torch.dtype) -> Any:
        network, batch = self._by_dtype[dtype], torch.from_numpy(features).to(dtype)
        return network.forward_actor(batch) if isinstance(network, ArmScorer) else network(batch)

    def _play(self, logits: torch.Tensor) -> np.ndarray:
        return (logits.argmax(dim=1) if self.deterministic else logits.softmax(dim=1)).numpy()


class LibraryPlayer(Player):
    """A Stable-Baselines3 policy: its distribution if it has one, else its best action."""

    def __init__(self, network: Any, name: str, deterministic: bool) -> None:
        self.network, self.name, self.deterministic = network, name, deterministic
        self._rows_apart: set[tuple[int, int]] = set()
        self.n_arms, self.message_size = _sizes(network, name)
        precise = copy.deepcopy(network).double()
        for module in precise.modules():
            if isinstance(module, BaseFeaturesExtractor):  # the library hands it single precision
                module.register_forward_pre_hook(_to_double)
        self.network, self._dtype = precise, torch.float64
        try:
            probe = np.zeros((2, *network.observation_space.shape), np.float32)
            self._output(probe, self.first_memory(2))
        except RuntimeError:  # a layer of the user's insists on single precision
            self.network, self._dtype = network, torch.float32

    def plays(self, n_arms: int) -> bool:
        return n_arms == self.n_arms

    def check_arms(self, n_arms: int) -> None:
        if n_arms != self.n_arms:
            raise ValueError(
                f"The model {self.name} was trained for {self.n_arms} arms, but the game has "
                f"{n_arms}. Play it with {self.n_arms}, or train with a plain ArmScorerPolicy, "
                "which plays any number."
            )

    def first_memory(self, n_rows: int) -> Memory:
        if not hasattr(self.network, "lstm_actor"):
            return []
        layers, _, width = self.network.lstm_hidden_state_shape
        return list(np.zeros((2, layers, n_rows, width)))

    def actions(self, features: Features, memory: Memory, seats: Sequence[Seat]) -> Any:
        space, output = self.network.action_space, self._output(features, memory)
        if isinstance(output, np.ndarray):
            writes = isinstance(space, Box) and space.shape[0] > self.n_arms
            return unflattened(output, space, self.n_arms) if writes else output
        play, *numbers = (self._play(logits) for logits in output)
        if not numbers:
            return play
        if not self.deterministic:
            draws = np.array([seat.rng.random(len(numbers)) for seat in seats])
            numbers = [*map(draw_arms, numbers, draws.T)]
        return {"play": play, "message": level_values(np.transpose(numbers), space.nvec[1:])}

    def _scores(self, features: Features, n_arms: int) -> np.ndarray:
        output = self._output(features, self.first_memory(len(features)))
        return output if isinstance(output, np.ndarray) else torch.cat(output, dim=1).numpy()

    @torch.no_grad()
    def _output(self, features: Features, memory: Memory) -> Any:
        """The logits of each choice, or an array of actions."""
        network, batch = self.network, torch.from_numpy(features)
        discrete = not isinstance(network.action_space, Box)
        if memory:
            state = tuple(torch.from_numpy(part).to(self._dtype) for part in memory)
            chosen, state = network.get_distribution(batch, state, torch.zeros(len(batch)))
            memory[:] = [part.numpy() for part in state]
            if not discrete:
                space = network.action_space
                return np.clip(chosen.mode().numpy(), space.low, space.high)
        elif discrete and hasattr(network, "get_distribution"):
            chosen = network.get_distribution(batch)
        else:
            return network.predict(features, deterministic=True)[0]
        heads = getattr(chosen, "distributions", None) or chosen.distribution
        return [head.logits for head in (heads if isinstance(heads, list) else [heads])]


def _to_double(module: Any, inputs: tuple[torch.Tensor]) -> tuple[torch.Tensor]:
    return (inputs[0].double(),)


def _sizes(network: Any, name: str) -> tuple[int, int]:
    """K and M, from the spaces."""
    observed, actions = network.observation_space, network.action_space
    width = int(np.prod(observed.shape or 0))
    if isinstance(actions, Discrete):
        n_arms, written = int(actions.n), 0
    elif isinstance(actions, MultiDiscrete):
        n_arms, written = int(actions.nvec.flat[0]), actions.nvec.size - 1
    else:
        size = int(np.prod(actions.shape or 0))
        n_arms = (width - 1 - size) // (len(ARM_FEATURES) - 1)
        written = size - n_arms
    if n_arms < 2 or written < 0 or observed != feature_space(n_arms, written):
        raise ValueError(
            f"The model {name} was not trained on this game's features: it observes "
            f"{observed!s:.100}. Train it on CoopBandit-v0, CoopBanditVecEnv or FeatureWrapper."
        )
    return n_arms, written
