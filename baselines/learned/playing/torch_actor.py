"""A torch module as an actor. The other libraries' adapters extend it."""

import copy
import functools
import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch.overrides import TorchFunctionMode

from baselines.actors.actor import Actor, Output, Unplayable
from baselines.learned.playing.proof import compare
from baselines.learned.threads import one_thread
from coop_mab_env.core.features import Features, n_features

Call = Callable[[Any, torch.Tensor, Any], Output]
"""Runs a network on some features and a state."""
_LIBRARIES = {"torch", "stable_baselines3", "sb3_contrib", "tianshou", "baselines"}


class TorchActor(Actor):
    """It holds a copy, so training the network further changes nothing."""

    function: Any
    prefers_messages = False  # a module once never got them, and must play as it did then
    own_action: Any = None
    """An `OwnWay` whose first arguments are the model and K. A bare module has only its call."""

    def __init__(self, network: Any, name: str) -> None:
        super().__init__(network := _snapshot(network, name), name)
        # In double precision, the size of a batch does not move the probabilities enough to matter.
        self._networks = {torch.float64: self.in_double_precision(network), torch.float32: network}
        self._working: dict[int, tuple[int, torch.dtype]] = {}

    def in_double_precision(self, network: Any) -> Any:
        return copy.deepcopy(network).double()

    def calls(self) -> list[Call]:
        """The ways to run the network, in the order in which they are tried."""
        return [self.output_of]

    def __call__(self, features: Features, state: Any) -> Output:
        if features.shape[1] in self._working:
            return self._run(*self._working[features.shape[1]], features, state)
        errors = {}
        for call, dtype in itertools.product(range(len(self.calls())), self._networks):
            try:
                output = self._run(call, dtype, features, state)
            except Exception as error:  # a layer may insist on single precision
                errors[call, dtype] = error
            else:
                self._working[features.shape[1]] = call, dtype
                return output
        refusals = (error for error in errors.values() if isinstance(error, Unplayable))
        raise next(refusals, errors[0, torch.float32])

    def _run(self, call: int, dtype: torch.dtype, features: Features, state: Any) -> Output:
        with one_thread(), torch.no_grad():
            batch = torch.from_numpy(features).to(dtype)
            return self.calls()[call](self._networks[dtype], batch, state)

    def softmax(self, logits: Any) -> np.ndarray:
        """torch's own, which rounds as it did in training."""
        with one_thread():
            return torch.as_tensor(logits).softmax(dim=1).numpy(force=True)

    @property
    def likely_width(self) -> int:
        """The number of features that its spaces declare, or else that its first layer takes."""
        if self.n_arms and self.message_size is not None:
            return n_features(self.n_arms, self.message_size)
        return next((w.shape[-1] for w in self.function.parameters() if w.ndim > 1), 0)

    @property
    def n_repeats(self) -> int:  # type: ignore[override]
        """A library's classes explore only when asked to, so few calls will do for them."""
        homes = {type(module).__module__.partition(".")[0] for module in self.function.modules()}
        is_traced = hasattr(self.function, "graph")
        return 1 if homes <= _LIBRARIES and not is_traced else Actor.n_repeats

    def twin(self) -> "TorchActor":
        """A module may change as it runs."""
        return copy.deepcopy(self, {id(self._working): self._working})

    def prove(self, n_arms: int, width: int, deterministic: bool, owner: Any = None) -> None:
        """Against the `owner` that acts through the network, if any, or else the network."""
        if self.own_action is None:
            return
        # Both sides compute in the precision that the library uses, so that they round alike.
        twin, network = self.twin(), self._networks[torch.float32]
        twin._networks = dict.fromkeys((torch.float32, torch.float64), twin.function)
        twin._working = {}
        model = copy.deepcopy(network) if owner is None else _stand_in(owner)
        with one_thread(), torch.no_grad():
            own_way = functools.partial(twin.own_action, model, n_arms)
            compare(twin, own_way, width, deterministic)

    def prove_owner(self, owner: Any, agent: str, deterministic: bool) -> None:
        """An algorithm may act otherwise than its network. It is not kept, so it is asked now."""


def _stand_in(owner: Any) -> Any:
    """A copy in evaluation mode, which shares what is large or cannot be copied."""
    twin = object.__new__(type(owner))
    memo = _without_optimisers(vars(owner).values()) | {id(owner): twin}
    vars(twin).update(vars(owner))
    for name, value in vars(owner).items():
        if name not in ("env", "memory", "memories", "replay_buffer", "rollout_buffer"):
            with suppress(Exception), _Detaching():
                vars(twin)[name] = copy.deepcopy(value, memo)
    for value in [*memo.values()]:
        if isinstance(value, torch.nn.Module):
            with suppress(Exception):
                value.eval()
    return twin


def _without_optimisers(values: Any) -> dict[int, Any]:
    return {id(value): None for value in values if isinstance(value, torch.optim.Optimizer)}


def _snapshot(network: Any, name: str) -> Any:
    """Without the optimiser, and with what is left of the last forward pass cut from its graph."""
    if any(map(torch.nn.parameter.is_lazy, network.parameters())):
        raise ValueError(
            f"The model {name} has lazy layers that have never run, so it has no weights yet. "
            "Train it, or run it once and load its weights."
        )
    held = (value for module in network.modules() for value in vars(module).values())
    with _Detaching():
        network = copy.deepcopy(network, _without_optimisers(held)).cpu()
    with suppress(NotImplementedError):  # an exported module keeps the mode of its export
        network.eval()
    if not all(weights.isfinite().all() for weights in network.parameters()):
        raise ValueError(
            f"Some weights of the model {name} are NaN or infinite. Train again at a lower rate."
        )
    return network


class _Detaching(TorchFunctionMode):
    """torch refuses to copy a tensor that is part of a graph, wherever a network keeps one."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.Tensor.__deepcopy__ and not args[0].is_leaf:
            return args[0].detach().clone()
        return func(*args, **kwargs or {})
