"""The paper's regret bounds, with the constants of its appendix."""

import math
from dataclasses import dataclass

import numpy as np

from baselines.theory import rates
from baselines.theory.centers import partition
from baselines.theory.independence import independence_number
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.feedback import overrides
from coop_mab_env.core.game import Game
from coop_mab_env.core.settings import FACTS

NO_COLLISIONS, NO_ARM_SETS = "agents do not collide", "every agent may play every arm"
ONE_HOP = "messages travel one link"
LINKS_UP, AWAKE, HONEST = "links are always up", "agents are always awake", "all agents are honest"


@dataclass(frozen=True)
class Bounds:
    """Bounds on expected regret at the default rates. Unequal delays count as the slowest.

    Attributes:
        cftrl: Theorem 3.1's upper bound for each agent.
        cftrl_unmet: The assumptions of Theorem 3.1 that this game breaks. If any, the bound is not
            proved.
        dftrl: Theorem 3.4's upper bound on the average over agents.
        dftrl_unmet: The assumptions of Theorem 3.4 that this game breaks.
        lower_order: The expression in Theorem 4.1, for each agent. Regret can lie far below it.
        lower_unmet: The terms of that expression that fail for this game, each with the condition
            that it lacks. This is our reading of the theorem, which "What the lower bound says" in
            the manual explains.
    """

    cftrl: Floats
    cftrl_unmet: tuple[str, ...]
    dftrl: float
    dftrl_unmet: tuple[str, ...]
    lower_order: Floats
    lower_unmet: tuple[str, ...] = ()


def game_bounds(game: Game, change: str | None = None) -> Bounds:
    """`change` names a method by which a wrapper or a subclass may play another game."""
    delay = game.network.longest_delay
    changed = uncovered(game) + (f"{change} leaves the game as it is",) * bool(change)
    unmet = changed + _unmet_by_links(game)
    return Bounds(
        cftrl=_cftrl(game, delay),
        cftrl_unmet=unmet + _unmet_by_size(game, delay),
        dftrl=_dftrl(game, delay),
        dftrl_unmet=unmet,
        lower_order=_lower_order(game, delay),
        lower_unmet=changed + _unmet_by_lower_terms(game, delay),
    )


def uncovered(game: Game) -> tuple[str, ...]:
    """The rules of the paper's game that this one changes, so that no theorem speaks of it."""
    holds = {
        "all agents have the same losses": not game.separate_losses,
        "messages hold the arm, the loss and the distribution": game.share == FACTS,
        ONE_HOP: game.network.relayed_over is None,
        "regret is measured on the losses": game.measure == "expected",
        "links carry messages both ways": game.network.two_way,
        LINKS_UP: game.links is None,
        AWAKE: game.awake is None,
        "a link's delay is fixed": not game.network.jitter,
        HONEST: not game.liars,
        "the adversary is oblivious": not game.is_adaptive,
        NO_COLLISIONS: not game.collisions,
        NO_ARM_SETS: not game.has_arm_sets,
        "agents suffer the adversary's losses": not overrides(game.feedback, "suffered"),
        "agents observe the losses that they suffer": not (
            overrides(game.feedback, "observed") or game.senses_collisions
        ),
    }
    return tuple(assumption for assumption, met in holds.items() if not met)


def _cftrl(game: Game, delay: int) -> Floats:
    parts = partition(game.network.undirected, game.n_arms)
    mass, horizon, d = parts.mass[parts.center], game.horizon, float(delay)
    eta = rates.cftrl_eta(mass, horizon)
    root_arms = math.sqrt(game.n_arms)
    center = 2 * root_arms / eta + eta * horizon * (6 * root_arms / mass + 2 * (d + 1))
    # The appendix lags a follower by d rounds a hop; the game lags it by d + 1.
    lag = parts.hops * (d + 1)
    copying = lag + d + (2 + 1 / max(d, 1)) * eta * lag * horizon
    return center + np.where(parts.hops > 0, copying, 0)


def _dftrl(game: Game, delay: int) -> float:
    n_arms, horizon = game.n_arms, game.horizon
    alpha = independence_number(game.network)
    eta = rates.dftrl_eta(alpha, game.n_agents, n_arms, horizon)
    first_zeta = float(rates.dftrl_first_zeta(n_arms, delay))
    variance = math.sqrt((n_arms * alpha / game.n_agents + 1) / rates.ONE_MINUS_INVERSE_E)
    sum_of_zetas = first_zeta * (2 * math.sqrt(horizon) - 1)  # Σ 1/√t ≤ 2√T − 1
    return (
        2 * math.sqrt(n_arms) / eta
        + variance * eta * horizon
        + math.log(n_arms) * math.sqrt(horizon) / first_zeta
        + delay * sum_of_zetas
    )


def score_unit(game: Game) -> float:
    """A scale for the regret in a game that has no par. It grows too fast with the delay."""
    return float(_lower_order(game, game.network.longest_delay).mean())


def _lower_order(game: Game, delay: int) -> Floats:
    horizon = float(game.horizon)
    bandit = np.minimum(horizon, np.sqrt(game.n_arms * horizon / game.network.sizes))
    return np.maximum(bandit, math.sqrt(delay * math.log(game.n_arms) * horizon))


def _unmet_by_lower_terms(game: Game, delay: int) -> tuple[str, ...]:
    """An agent may ignore late neighbours, and may copy a neighbour who hears more than it does."""
    network, longest = game.network, game.n_arms / math.log(game.n_arms)
    heard = np.minimum(network.sizes, game.n_arms)
    holds = {
        f"the delay term: d ≤ K / ln K, which is {longest:,.1f}": delay <= longest,
        "the delay term: every link has the same delay": len(_link_delays(game)) <= 1,
        "the degree term: no agent has a neighbour with a larger neighbourhood": (
            heard[network.sender] <= heard[network.receiver]
        ).all(),
    }
    return tuple(term for term, met in holds.items() if not met)


def _link_delays(game: Game) -> Ints:
    network = game.network
    return np.unique(network.delay[network.sender != network.receiver])


def _unmet_by_links(game: Game) -> tuple[str, ...]:
    delays = _link_delays(game)
    holds = {
        "every link has the same delay": len(delays) <= 1,
        "d ≥ 1": len(delays) > 0 and delays[0] >= 1,
        "no message is lost": not game.drop_probability,
    }
    return tuple(assumption for assumption, met in holds.items() if not met)


def _unmet_by_size(game: Game, delay: int) -> tuple[str, ...]:
    # The agent of highest degree is always a center, so max |N(c)| = max |N(v)|.
    widest = int(game.network.sizes.max())
    rounds = 36 * (delay + 1) ** 2 * game.n_arms * widest
    holds = {f"K ≥ {widest}": game.n_arms >= widest, f"T ≥ {rounds:,}": game.horizon >= rounds}
    return tuple(assumption for assumption, met in holds.items() if not met)
