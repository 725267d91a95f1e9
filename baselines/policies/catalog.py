"""The table of built-in policies. Reading it loads neither them nor numba."""

import importlib
from typing import Any, NamedTuple


class Entry(NamedTuple):
    class_name: str
    about: str
    starts_from: str = "seat"
    """What `__init__` reads of its own seat: only its "delays", those and its "role", or more.

    Agents that agree in the first two and in their arms start alike, so the engine builds one
    and clones it.
    """


POLICIES = {
    "cftrl": Entry("CFTRL", "Centers run Tsallis FTRL; the others copy", "role"),
    "dftrl": Entry("DFTRL", "Every agent runs FTRL with a hybrid regularizer", "delays"),
    "center-exp3": Entry("CenterExp3", "Centers run Exp3; the others copy", "role"),
    "exp3-coop": Entry("Exp3Coop", "Every agent runs Exp3 on its neighbourhood", "delays"),
    "adaptive-ftrl": Entry(
        "AdaptiveFTRL", "Self-tuning FTRL that knows only K and its own links", "delays"
    ),
    "coop-ucb": Entry("CoopUCB", "UCB1 over everything the neighbourhood saw", "delays"),
    "coop-thompson": Entry("CoopThompson", "Thompson sampling over the same", "delays"),
    "exp3": Entry("Exp3", "Exp3, each agent alone", "delays"),
    "tsallis-inf": Entry("TsallisINF", "Tsallis FTRL, each agent alone", "delays"),
    "uniform": Entry("Uniform", "Plays at random", "delays"),
    "fedexp3": Entry("FedExp3", "Exp3 on gossiped estimates. Needs K floats a message"),
    "consensus-ucb": Entry("ConsensusUCB", "UCB on a running consensus. Needs 2K floats"),
    "dducb": Entry("DDUCB", "UCB on accelerated gossip, in stages. Needs 2K floats"),
    "gosine": Entry("GosInE", "UCB on a few arms, asking for better ones. Needs 1 float"),
    "dec-thompson": Entry("DecThompson", "Thompson sampling on gossiped counts. Needs 2K floats"),
    "guarded-ftrl": Entry(
        "GuardedFTRL", "adaptive-ftrl that checks its neighbours, and hedges", "delays"
    ),
    "selfish-klucb": Entry("SelfishKLUCB", "KL-UCB, each agent alone. Needs collisions"),
    "mctopm": Entry("MCTopM", "Musical chairs on the best N arms. Needs sensed collisions"),
    "coop-tsallis": Entry("CoopTsallis", "Tsallis FTRL on each message as it arrives", "delays"),
    "exp3-ix": Entry("Exp3IX", "Exp3 with implicit exploration, each agent alone", "delays"),
}
CLASSIC_POLICIES = (
    *("cftrl", "dftrl", "center-exp3", "exp3-coop", "adaptive-ftrl"),
    *("coop-ucb", "coop-thompson", "exp3", "tsallis-inf", "uniform"),
)
"""Those that play the paper's game, and so stand in the suites."""
REVISION = 1
"""Rises when a built-in policy's results change, so that stored runs are not mixed with new."""
PAPER_POLICIES = ("cftrl", "dftrl", "center-exp3", "exp3-coop")
AT_THEOREMS_RATES = (*PAPER_POLICIES, "exp3", "exp3-ix", "tsallis-inf")
"""By default these learn at a rate that guards the worst case, and is slow on most games."""
TUNED = "-tuned"
_OTHER_RATES = {
    "consensus-ucb": {"sigma": (0.05, 5.0)},
    "dducb": {"sigma": (0.05, 5.0)},
    "gosine": {"alpha": (0.05, 50.0)},
}


def rate_space(name: str) -> dict[str, tuple[float, float]]:
    """The parameter that NAME-tuned searches, and its range."""
    return _OTHER_RATES.get(name, {"learning_rate": (1e-3, 3.0)})


def policy_module(name: str) -> str:
    return "baselines.policies." + name.replace("-", "_")


def policy_class(name: str) -> Any:
    return getattr(importlib.import_module(policy_module(name)), POLICIES[name].class_name)


def builtin_name(factory: object) -> str | None:
    """The name of exactly this class. A subclass has none, as it may act differently."""
    place = getattr(factory, "__module__", None), getattr(factory, "__qualname__", None)
    return next(
        (name for name, entry in POLICIES.items() if place == (policy_module(name), entry[0])), None
    )
