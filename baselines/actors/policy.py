"""`from_features`, the one way in which a trained model becomes a policy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from baselines.actors.actor import Actor
from baselines.actors.fitting import PROBED_ROWS, Fitting
from baselines.actors.rows import ActorRows, LearnedAgent
from baselines.actors.scaling import Normaliser, normaliser_of
from coop_mab_env import Seat, checks
from coop_mab_env.core.features import n_features


def from_features(
    function: Callable[..., Any],
    *,
    normalize: Any = None,
    deterministic: bool = False,
    channel: Mapping[str, Any] | None = None,
) -> "FeaturePolicy":
    """Make a policy of a function of the features, written in numpy, JAX or anything else.

    Args:
        function: Takes float32 features of shape (rows, F), one row for each agent, and returns
            logits of shape (rows, K). It may instead return a dict with "logits", and with
            "message" (rows, M) and "send" (rows,). A recurrent function also takes `state`, which
            is None in the first round, and returns `(logits, state)` or adds "state" to the dict.
        normalize: The normaliser that it was trained behind, such as Gymnasium's
            `NormalizeObservation`, or a function from features to features.
        deterministic: Play the likeliest arm, not the distribution.
        channel: The "message_size" and "share" that it was trained with. The size is otherwise
            found by calling the function. Only the `messages` track reads "share".
    """
    if not callable(function) or isinstance(function, type):
        raise ValueError(
            f"from_features takes a function of the features, not {function!r:.80}. For a model "
            "of an RL library, or its file, use baselines.learned.as_policy."
        )
    if not isinstance(function, Actor):
        inner = getattr(function, "func", function)
        function = Actor(function, getattr(inner, "__name__", type(inner).__name__))
    deterministic = checks.flag("deterministic", deterministic)
    return FeaturePolicy(function, normaliser_of(normalize), deterministic, _checked(channel))


def _checked(channel: Any) -> dict[str, Any]:
    if channel is None:
        return {}
    if not isinstance(channel, Mapping):
        raise ValueError(f'channel is {channel!r:.60}. Write {{"message_size": 4, "share": ()}}.')
    checks.known_names("key of channel:", channel, ("message_size", "share"))
    checks.whole_number("The channel's message_size", channel.get("message_size", 0), 0)
    return dict(channel)


class FeaturePolicy:
    """A batched policy that carries its actor, so that a worker needs no shared disk."""

    batched = True

    def __init__(
        self, actor: Actor, scaling: Normaliser | None, deterministic: bool, channel: dict[str, Any]
    ) -> None:
        self.actor, self.scaling, self.deterministic = actor, scaling, deterministic
        self.name = self.__name__ = actor.name
        self._channel = channel
        self._fitting = Fitting(actor, scaling, channel.get("message_size"))

    def __repr__(self) -> str:
        return f"FeaturePolicy({self.name!r})"

    def plays(self, n_arms: int) -> bool:
        return self._fitting.message_size(n_arms) is not None

    def channel_for(self, n_arms: int) -> dict[str, Any]:
        """What its messages hold, in a track that charges for each field."""
        return {"message_size": self._fitting.message_size(n_arms) or 0, **self._channel}

    def check_game(self, seat: Seat) -> None:
        self._fitting.check(seat.n_arms, (PROBED_ROWS, self._width(seat)), self.deterministic)

    def check_width(self, width: int) -> None:
        """The same before any game is known, if it takes so many features."""
        if n_arms := self._fitting.arms_at(width):
            self._fitting.check(n_arms, (PROBED_ROWS, width), self.deterministic)

    def _width(self, seat: Seat) -> int:
        return n_features(seat.n_arms, self._fitting.read_size(seat.n_arms, seat.message_size))

    def __call__(self, seats: Seat | Sequence[Seat]) -> Any:
        if isinstance(seats, Seat):
            return self.for_seats([seats])[0]
        self.check_game(seats[0])
        width = self._width(seats[0])
        self._fitting.check(seats[0].n_arms, (len(seats), width), self.deterministic)
        return ActorRows(self.actor, seats, width, self.scaling, self.deterministic)

    def for_seats(self, seats: Sequence[Seat]) -> list[LearnedAgent]:
        rows = self(seats) if seats else None
        return [LearnedAgent(rows, row) for row in range(len(seats))]

    def __deepcopy__(self, memo: Any) -> "FeaturePolicy":
        return self  # it never changes
