"""What agents suffer and see: the `Feedback` interface."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coop_mab_env import checks
from coop_mab_env.arrays import Floats
from coop_mab_env.play import Play


class Feedback:
    """The base class of a rule that changes what the agents suffer, or what they see.

    Each episode takes its own deep copy and calls `reset` once. Every round then calls `suffered`
    and `observed`, both of which change nothing by default. Draw only from `self.rng`, so that a
    seed repeats the episode.

    Regret is the expected suffered loss, less the best single arm's total of the adversary's own
    losses. So a cost that `suffered` adds counts in full, and a view that `observed` corrupts
    does not count.
    """

    def reset(self, n_agents: int, n_arms: int, horizon: int, rng: np.random.Generator) -> None:
        """Start an episode, and keep the arguments as attributes. An override must call this."""
        self.n_agents = n_agents
        self.n_arms = n_arms
        self.horizon = horizon
        self.rng = rng

    def suffered(self, play: Play, losses: Floats) -> ArrayLike:
        """Return what each agent would lose on each arm, with the others playing as they did.

        An agent's reward is minus the entry that it drew, and its expected loss is its row under
        its distribution. A sleeper loses 0, whatever its row holds.

        Args:
            play: This round.
            losses: The losses after any collisions, of shape (N, K). You may write into it.
        """
        return losses

    def observed(self, play: Play, loss: Floats) -> ArrayLike:
        """Return the N losses that the agents see, and that their messages report.

        Args:
            play: This round.
            loss: The loss that each agent suffered, or under `collisions="sensed"` that which it
                would see. You may write into it.
        """
        return loss


def overrides(feedback: Feedback | None, method: str) -> bool:
    """Whether `suffered` or `observed` may change anything."""
    default = getattr(Feedback, method)
    return feedback is not None and getattr(getattr(feedback, method), "__func__", 0) is not default


def load_feedback(feedback: Any) -> Feedback | None:
    """Whatever `feedback=` takes. False stands for None in a sweep file, since TOML has no None."""
    if feedback is None or feedback is False:
        return None
    if isinstance(feedback, type) and issubclass(feedback, Feedback):
        feedback = checks.built("feedback", feedback)
    if not isinstance(feedback, Feedback):
        raise ValueError(
            f"feedback is {feedback!r:.80}. Give a subclass of coop_mab_env.Feedback, or an "
            "instance of one. In a sweep file or a flag, write file.py:Class."
        )
    for misspelt, method in (("suffer", "suffered"), ("observe", "observed")):
        if callable(getattr(feedback, misspelt, None)) and not overrides(feedback, method):
            raise ValueError(
                f"{type(feedback).__name__} has a method {misspelt}, which the game never calls. "
                f"Name it {method}."
            )
    unused = [name for name in dir(feedback) if name[0] != "_" and not hasattr(Feedback, name)]
    methods = [name for name in unused if inspect.ismethod(getattr(feedback, name, None))]
    if methods and not (overrides(feedback, "suffered") or overrides(feedback, "observed")):
        raise ValueError(
            f"{type(feedback).__name__} has neither suffered nor observed, so it would change "
            f"nothing. The game calls only those two, and never {methods[0]}."
        )
    return feedback
