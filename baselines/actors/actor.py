"""A function of the features, and the checks on what it returns."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from coop_mab_env.core.features import Features

Output = dict[str, Any]
"""A row for each agent under "logits", and perhaps "message" and "send"; and any "state".

An adapter may give "play", the arms or weights themselves, in place of "logits", with the "scores"
by which it chose them. It may give "heads" in place of "message" or "send".
"""
_KEYS = ("logits", "message", "send", "state")


class Head(NamedTuple):
    """A discrete choice, which is drawn as the arm is. Heads of one part stand side by side."""

    part: str
    logits: Any
    values: np.ndarray
    """A row for each logit: the numbers that this choice writes."""


class Unplayable(ValueError):
    """A refusal that holds for every game, so that it is not blamed on this game's size."""


class Actor:
    """Maps the features of some agents, and their last state, to their `Output`."""

    n_arms: int | None = None
    message_size: int | None = None
    """These are None where only a call can show them. With a size and no K, it plays any K."""
    trusted = False
    """Whether it is the package's own network, which needs no trial."""
    n_repeats = 300
    """The small calls that must agree. A model that explores in 2% passes with a chance of 0.2%."""
    prefers_messages = True
    """Whether it gets the messages when it runs both with and without them."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.function, self.name = function, name
        self.takes_state = _takes_state(function)

    def __call__(self, features: Features, state: Any) -> Output:
        return self.output_of(self.function, features, state)

    def output_of(self, function: Callable[..., Any], features: Any, state: Any) -> Output:
        returned = function(features, state=state) if self.takes_state else function(features)
        if isinstance(returned, Mapping):
            output = dict(returned)
        elif hasattr(returned, "sample") and hasattr(returned, "logits"):  # a Categorical
            if getattr(returned, "batch_shape", None) == returned.logits.shape:
                raise Unplayable(
                    f"The model {self.name} returns a {type(returned).__name__}, which is no "
                    "choice of one arm. Return a Categorical, or its logits."
                )
            output = {"logits": returned.logits}
        elif not isinstance(returned, tuple):
            output = {"logits": returned}
        elif len(returned) == 2 and (self.takes_state or returned[1] is None):
            output = {"logits": returned[0], "state": returned[1]}
        else:
            raise Unplayable(
                f"The model {self.name} returns a tuple of {len(returned)}, and which part is "
                'which cannot be known. Return the logits alone, or a dict with "logits" and '
                '"message". A recurrent one takes an argument named state, and returns '
                "(logits, state)."
            )
        if "logits" not in output or output.keys() - set(_KEYS):
            raise Unplayable(
                f"The model {self.name} returns a dict with the keys {list(output)!s:.100}. "
                'Return "logits", and beside it only "message", "send" or "state".'
            )
        if output.get("state") is not None and not self.takes_state:
            raise Unplayable(
                f"The model {self.name} returns a state, but has no argument named state to take "
                "it back. Add state=None to its arguments."
            )
        return {key: value for key, value in output.items() if value is not None}

    def softmax(self, logits: Any) -> np.ndarray:
        weights = np.exp(below_largest(logits))
        return weights / weights.sum(axis=1, keepdims=True)

    def twin(self) -> "Actor":
        """This actor for a trial, which leaves no trace in it as far as that is possible."""
        return self

    def prove(self, n_arms: int, width: int, deterministic: bool) -> None:
        """An adapter compares itself with its library. A plain function is played as it is."""


def as_numpy(values: Any) -> np.ndarray:
    return values.detach().cpu().numpy() if hasattr(values, "detach") else np.asarray(values)


def below_largest(logits: Any) -> np.ndarray:
    """A shift that all the logits of a row share changes nothing, so take it out."""
    logits = as_numpy(logits).astype(float)
    return logits - logits.max(axis=1, keepdims=True)


def row_values(output: Output, n_rows: int) -> np.ndarray:
    logits = [output["logits"]] if "logits" in output else []
    logits += [head.logits for head in output.get("heads", ())]
    parts = [*map(below_largest, logits)]
    parts += [as_numpy(output[key]) for key in ("play", "message", "send") if key in output]
    return np.hstack([part.reshape(n_rows, -1) for part in parts]).astype(float)


def _takes_state(function: Any) -> bool:
    """The first argument is the features, which many call `state` too."""
    call = getattr(function, "forward", function)
    if hasattr(call, "schema"):  # TorchScript has no Python signature, and lists `self`
        return any(argument.name == "state" for argument in call.schema.arguments[2:])
    try:
        return "state" in [*inspect.signature(call).parameters][1:]
    except (TypeError, ValueError):
        return False
