"""Find out, by calling an actor, which numbers of arms and which message size it plays."""

import warnings
from typing import NamedTuple

import numpy as np

from baselines.actors.actor import Actor, Output, Unplayable, as_numpy, row_values
from baselines.actors.scaling import Scaling
from baselines.actors.trials import check_repeats, check_rows_apart, seeded
from coop_mab_env.core.features import Features, n_features

PROBED_ROWS = 3
_SIZES_TRIED = range(33)
_ARMS_TRIED = range(2, 129)
_DISTRIBUTIONAL = " If it is distributional, pass the policy that turns its atoms into an arm."


class Fit(NamedTuple):
    """The numbers of a message that an actor reads, and that it writes."""

    reads: int
    writes: int


class Fitting:
    """What is known so far of the games that one actor plays."""

    def __init__(self, actor: Actor, scaling: object, message_size: int | None) -> None:
        self._actor = actor
        self._scaled_width = None
        if isinstance(scaling, Scaling) and scaling.mean.size > 1:
            self._scaled_width = scaling.mean.size
        self._message_size = message_size if actor.message_size is None else actor.message_size
        self._probed: dict[tuple[int, int], Fit | str] = {}
        self._read_sizes: dict[tuple[int, int], int] = {}
        self._rows_apart: set[tuple[int, int]] = set()

    def message_size(self, n_arms: int) -> int | None:
        """The size that it was made for, or None if it does not play so many arms."""
        declared = self._message_size
        for reads in _SIZES_TRIED if declared is None else (declared, 0):
            if isinstance(fit := self._probe(n_arms, reads), Fit):
                return max(*fit, declared or 0)
        return None

    def read_size(self, n_arms: int, message_size: int) -> int:
        """How many numbers of a message its features hold in this game: all of them, or none."""
        if (n_arms, message_size) not in self._read_sizes:
            self._read_sizes[n_arms, message_size] = self._read_size(n_arms, message_size)
        return self._read_sizes[n_arms, message_size]

    def check(self, n_arms: int, shape: tuple[int, int], deterministic: bool) -> None:
        """In this order, since a random actor would also seem centralised, and either misplayed."""
        if self._actor.trusted or shape in self._rows_apart:
            return
        is_new = all(width != shape[1] for _, width in self._rows_apart)
        if is_new:
            check_repeats(self._actor, shape[1])
        check_rows_apart(self._actor, shape)
        if is_new:
            self._actor.prove(n_arms, shape[1], deterministic)
        self._rows_apart.add(shape)

    def arms_at(self, width: int) -> int | None:
        """The number of arms that it plays with so many features, if any."""
        sizes = ((k, width - n_features(k)) for k in range(width, 1, -1))
        return next((k for k, m in sizes if m >= 0 and isinstance(self._probe(k, m), Fit)), None)

    def _read_size(self, n_arms: int, size: int) -> int:
        declared = self._message_size
        read_sizes = [0, size] if size and declared != 0 else [0]
        probed = [self._probe(n_arms, reads) for reads in read_sizes]
        fits = [fit for fit in probed if isinstance(fit, Fit) and fit.writes in (0, size)]
        if not fits or declared not in (None, 0, size):
            raise ValueError(self._refusal(n_arms, size, probed[0]))
        if len(fits) == 1 or declared or fits[-1].writes:
            return fits[-1].reads
        features = _probe_features(n_features(n_arms, size))
        if not np.allclose(self._values(features), self._values(features[:, :-size])):
            warnings.warn(
                f"The model {self._actor.name} runs both with and without the {size} features of "
                f"messages, and plays {'with' if self._actor.prefers_messages else 'without'} "
                f'them. To settle it, pass channel={{"message_size": {size}}}, or 0, to '
                "from_features or as_policy.",
                stacklevel=1,
            )
        return size if self._actor.prefers_messages else 0

    def _values(self, features: Features) -> np.ndarray:
        with seeded(0):
            return row_values(self._actor.twin()(features.copy(), None), len(features))

    def _refusal(self, n_arms: int, size: int, failure: Fit | str) -> str:
        name = self._actor.name
        if (own_size := self.message_size(n_arms)) is not None:
            return (
                f"The model {name} was trained with message_size={own_size}, but the game has "
                f"{size}. Set message_size={own_size} (--message-size)."
            )
        if self._actor.message_size is not None or self._scaled_width:
            return str(failure)
        fitting = (k for k in _ARMS_TRIED for m in {0, size} if isinstance(self._probe(k, m), Fit))
        if own_arms := next(fitting, None):
            return f"{failure} It fits {own_arms} arms: play it with those."
        if type(self._actor) is Actor and hasattr(self._actor.function, "state_dict"):
            return f"{failure} It was given a numpy array. Pass a torch module to as_policy."
        return f"{failure} Give a model of this game's features, and only its actor."

    def _probe(self, n_arms: int, reads: int) -> Fit | str:
        """The fit, or the reason why there is none."""
        if (n_arms, reads) not in self._probed:
            self._probed[n_arms, reads] = self._try(n_arms, reads)
        return self._probed[n_arms, reads]

    def _try(self, n_arms: int, reads: int) -> Fit | str:
        actor, width = self._actor, n_features(n_arms, reads)
        if actor.n_arms not in (None, n_arms):
            return (
                f"The model {actor.name} was trained for {actor.n_arms} arms, but the game has "
                f"{n_arms}. Play it with {actor.n_arms}, or train a network that scores each arm "
                "alike, such as a plain ArmScorerPolicy, which plays any number."
            )
        if self._scaled_width not in (None, width):
            return (
                f"The normaliser of {actor.name} has statistics for {self._scaled_width} features, "
                f"but this game has {width}. Play it with the arms it was trained for."
            )
        wanted = (
            f"With {n_arms} arms the model {actor.name} must take features (rows, {width}) to "
            f"logits (rows, {n_arms}), but it"
        )
        if actor.message_size is not None:
            return Fit(reads, reads) if reads == actor.message_size else f"{wanted} reads messages."
        try:
            with seeded(0):
                output = actor(_probe_features(width), None)
        except Unplayable:
            raise
        except Exception as error:
            return f"{wanted} fails ({type(error).__name__}: {error!s:.200})."
        played = output.get("logits", output.get("play"))
        shape = tuple(getattr(played, "shape", ())) or np.shape(np.array(played, object))
        if shape != (PROBED_ROWS, n_arms) and ("logits" in output or shape != (PROBED_ROWS,)):
            returned = f"shape {shape}" if shape else f"a {type(played).__name__}"
            hint = _DISTRIBUTIONAL if len(shape) == 3 else ""
            return f"{wanted} returns {returned} for {PROBED_ROWS} rows.{hint}"
        return Fit(reads, _written_size(output, actor.name))


def _probe_features(width: int) -> Features:
    return np.random.default_rng(0).random((PROBED_ROWS, width), np.float32)


def _written_size(output: Output, name: str) -> int:
    if "logits" in output:
        logits = as_numpy(output["logits"])
        if (logits >= 0).all() and (abs(logits.sum(axis=1) - 1) < 1e-5).all():
            raise Unplayable(
                f"The model {name} returns probabilities, not logits. Leave out its softmax, or "
                "return their logarithm."
            )
    elif (as_numpy(output["play"]) < 0).any():
        raise Unplayable(
            f"The model {name} plays negative weights, and does not say within which bounds. Give "
            "it the bounded action spec that it was trained with, or name its output logits."
        )
    if "message" not in output:
        return sum(h.values.shape[1] for h in output.get("heads", ()) if h.part == "message")
    shape = as_numpy(output["message"]).shape
    if len(shape) != 2 or shape[0] != PROBED_ROWS:
        raise Unplayable(
            f'The "message" of the model {name} has shape {shape} for {PROBED_ROWS} rows. Return '
            "one of shape (rows, M), also if M is 1."
        )
    return shape[1]
