"""A torch module as an actor. The other libraries' adapters extend it."""

import copy
import hashlib
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import torch
from torch.overrides import TorchFunctionMode

from baselines.actors.actor import Actor, Output, Unplayable
from baselines.learned.threads import one_thread
from coop_mab_env.core.features import Features

Call = Callable[[Any, torch.Tensor, Any], Output]
"""Runs a network on some features and a state."""


class TorchActor(Actor):
    """It holds a copy, so training the network further changes nothing."""

    prefers_messages = False  # a module once never got them, and must play as it did then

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

    @property
    def fingerprint(self) -> Any:
        """Of the weights, since a file also holds the time at which it was saved."""
        tensors = [
            t for t in self._networks[torch.float32].state_dict().values() if torch.is_tensor(t)
        ]
        weights = b"".join(tensor.double().numpy().tobytes() for tensor in tensors)
        return hashlib.sha256(weights).hexdigest()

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

    @contextmanager
    def repeatably(self) -> Iterator[Actor]:
        """A module may keep a state of its own, and a noisy layer must draw the same each time."""
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            yield copy.deepcopy(self, {id(self._working): self._working})


def _snapshot(network: Any, name: str) -> Any:
    """Without the optimiser, and with what is left of the last forward pass cut from its graph."""
    if any(map(torch.nn.parameter.is_lazy, network.parameters())):
        raise ValueError(
            f"The model {name} has lazy layers that have never run, so it has no weights yet. "
            "Train it, or run it once and load its weights."
        )
    held = (value for module in network.modules() for value in vars(module).values())
    memo = {id(value): None for value in held if isinstance(value, torch.optim.Optimizer)}
    with _Detaching():
        network = copy.deepcopy(network, memo).cpu()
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
