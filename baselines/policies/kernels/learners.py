"""What the FTRL and Exp3 policies share: a learner adds up estimates, and a follower copies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import Seats
from baselines.theory.centers import partition
from baselines.toolkit.kernels.estimator import add_estimate
from baselines.toolkit.kernels.lanes import copy_lanes, padded
from baselines.toolkit.kernels.mail import Mail, arrived, row_of
from baselines.toolkit.kernels.tsallis import tsallis_start
from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints

LEARNS = 0
"""The origin of an agent that follows nobody is its own slot."""
_RATE_RANGE = 1e-12, 1e6


class Learners(NamedTuple):
    """The memory of some agents, a row for each."""

    probs: Floats
    cumulative: Floats
    """L, the sum of the loss estimates."""
    eta: Floats
    zeta: Floats
    """DFTRL's ζ_1."""
    origin: Ints
    """The slot that the agent copies, or `LEARNS`."""
    wait: Ints
    """The rounds until all of a round's messages are in."""
    warm: Floats
    state: Floats
    """Whatever else the policy's solver keeps."""
    charged: Ints
    published: bool


def learners(
    seats: Seats,
    default_eta: ArrayLike,
    learning_rate: float | None,
    estimator: str = "unbiased",
    *,
    following: bool = False,
    state: Floats | None = None,
) -> Learners:
    checks.known_names("estimator", [estimator], ["unbiased", "published"])
    eta = default_eta if learning_rate is None else checked_rate(learning_rate)
    count = len(seats.agents)
    return Learners(
        probs=seats.uniform(),
        cumulative=padded((count,), seats.n_arms, 0, np.inf),
        eta=np.full(count, eta, dtype=np.float64),
        zeta=np.zeros(0),
        origin=_origin_slots(seats) if following else np.full(count, LEARNS, np.uint32),
        wait=seats.slowest,
        warm=tsallis_start(count, seats.n_arms),
        state=np.zeros((count, 0, 0)) if state is None else state,
        charged=np.zeros(seats.n_arms, np.uint32),
        published=estimator == "published",
    )


def checked_rate(learning_rate: float) -> float:
    low, high = _RATE_RANGE
    if not low <= checks.positive_number("learning_rate", learning_rate) <= high:
        raise ValueError(f"learning_rate must lie from {low:g} to {high:g}, not {learning_rate!r}.")
    return learning_rate


def center_mass(seats: Seats) -> Floats:
    """M(c) of each agent's center."""
    parts = partition(seats.network, seats.n_arms)
    return parts.mass[parts.center[seats.agents]]


def _origin_slots(seats: Seats) -> Ints:
    return partition(seats.network, seats.n_arms).origin_slot[seats.agents].astype(np.uint32)


@kernel
def learn(memory: Learners, mail: Mail, agent: int, played: int) -> int:
    """Add the estimate of the round whose messages are now all in. Return the arms charged."""
    complete = played - memory.wait[agent]
    if complete < 1:
        return 0
    row = row_of(mail, complete)
    return add_estimate(
        mail, agent, row, memory.published, memory.cumulative[agent], memory.charged
    )


@kernel
def follow(memory: Learners, mail: Mail, agent: int, played: int) -> None:
    """Take over the origin's distribution, if one has just arrived."""
    slot = mail.start[agent] + memory.origin[agent]
    sent_at = played - mail.delay[slot]
    row = row_of(mail, sent_at)
    if sent_at >= 1 and arrived(mail, row, slot):
        copy_lanes(mail.probs[row, mail.sender[slot]], memory.probs[agent])
