"""The paper's loss estimator, for one agent."""

from __future__ import annotations

from typing import Any

import numpy as np

from baselines.compiler.dependencies import compiled_as
from baselines.compiler.inbox import ARM, LOSS, PROBS, SENT_AT, arrays_of, due
from baselines.compiler.kernels import compiled, inlined
from baselines.toolkit.assumptions import require
from coop_mab_env import Seat, checks
from coop_mab_env.arrays import Floats, Ints, Observation
from coop_mab_env.core.settings import FACTS

_OUT_OF_ORDER = (
    "Estimator.update skipped or repeated a round. Call it once in every act, and build a new "
    "Estimator for each episode."
)
LEAST_CHANCE = 1e-100
"""A q below this counts as 0, so that no forged report can make a total overflow."""
_ANOTHER_INBOX = "This is not the inbox of the Estimator's seat. Give each agent its own Estimator."


def initial_totals(seat: Seat) -> Floats:
    """Return 0 for each arm that the agent may play, and 1e30 for any other.

    A solver then leaves no weight to speak of on the other arms, whatever is added to the totals.

    Args:
        seat: The agent's seat.
    """
    return np.where(seat.available, 0.0, 1e30)


class Estimator:
    """The sum of the neighbourhood's importance-weighted loss estimates, in `totals`.

    Each arm that was seen in a round adds its loss over q = 1 − Π(1 − p_u), the chance that any
    neighbour whose message arrived would play it. A round is held back until its slowest
    message is due. Where reports of one loss disagree, the agent's own loss counts, and otherwise
    that in the first slot. A report of an arm whose q is 0 can only be forged, and is skipped.
    The totals start from `initial_totals`.

    Args:
        form: With "published", q counts only the neighbours that played the arm, which is biased.
        alone: Use only the agent's own messages, and so wait for none.
        name: What to call the policy if it does not fit the game.
    """

    def __init__(
        self, seat: Seat, form: str = "unbiased", *, alone: bool = False, name: str = "Estimator"
    ) -> None:
        checks.known_names("estimator", [form], ["unbiased", "published"])
        if not alone:
            require(seat, name, share=FACTS, independent=False)
        self.totals, self._has_feedback = initial_totals(seat), seat.feedback
        self._published, self._shared, self._played = form == "published", not seat.independent, -1
        delays = [0] if alone else [0, *seat.delays]
        self._delays, self._wait = np.array(delays), max(delays)
        self._delays.flags.writeable = False
        self._charged, self._n_charged = np.zeros(min(seat.n_arms, len(delays)), np.int64), 0
        self._n_rows = self._wait + 1 if self._wait < seat.horizon else 0
        self._held = np.empty((0, 0, PROBS + seat.n_arms))
        """The messages of the last rounds. It stays empty while the engine's ring can be read."""

    def update(self, observation: Observation) -> bool:
        """Take in this round's inbox, once in every round. Return whether `totals` changed."""
        self._n_charged = _take_in(self, observation)
        self._played += 1
        return self._n_charged > 0

    def _hold_and_add(
        self, played: int, mask: Any, arms: Ints, losses: Floats, probs: Floats
    ) -> int:
        if played != self._played + 1:
            raise ValueError(_OUT_OF_ORDER)
        if len(self._held) != self._n_rows:
            self._held = np.zeros((self._n_rows, len(self._delays), self._held.shape[2]))
        _hold(self._held, self._delays, played, mask, arms, losses, probs)
        form = self._published, self._shared
        return _add_held(self._held, played, self._wait, form, self.totals, self._charged)


def _take_in_compiled(estimator: Any, inbox: Any) -> int:
    if not inbox.untouched:
        seen = arrays_of(inbox)
        return estimator._hold_and_add(seen.round[0], seen.mask, seen.arm, seen.loss, seen.probs)
    if inbox.ring.played != estimator._played + 1:
        raise ValueError(_OUT_OF_ORDER)
    reading = inbox.ring, inbox.agent, len(estimator._delays), estimator._wait
    # Without forgeries or feedback no two reports of a shared loss disagree, so none is checked.
    may_disagree = estimator._has_feedback or inbox.ring.messages.shape[1] >= len(inbox.ring.start)
    form = estimator._published, estimator._shared and may_disagree
    return _add_from_ring(*reading, form, estimator.totals, estimator._charged)


@compiled_as(_take_in_compiled)
def _take_in(estimator: Estimator, observation: Observation) -> int:
    mask, arms = np.asarray(observation["mask"], np.int8), np.asarray(observation["arm"], np.int64)
    losses, probs = np.asarray(observation["loss"], float), np.asarray(observation["probs"], float)
    flat = mask.ndim == arms.ndim == losses.ndim == probs.ndim - 1 == estimator.totals.ndim == 1
    if not flat or estimator.totals.dtype != np.float64:
        raise ValueError(_ANOTHER_INBOX)
    return estimator._hold_and_add(int(observation["round"][0]), mask, arms, losses, probs)


@compiled
def _hold(
    held: Floats, delays: Ints, played: int, mask: Any, arms: Ints, losses: Floats, probs: Floats
) -> None:
    """Put each message in the row of its round. Kernels check no index, so this checks them all."""
    n_arms, n_rows = held.shape[2] - PROBS, max(len(held), 1)
    if min(len(mask), len(arms), len(losses), len(probs)) < len(delays) or probs.shape[1] != n_arms:
        raise ValueError(_ANOTHER_INBOX)
    for slot in range(len(delays)):
        begun, row = due(played, played % n_rows, delays[slot], n_rows)
        if mask[slot] and not (begun and 0 <= arms[slot] < n_arms):
            raise ValueError(_ANOTHER_INBOX)
        if begun and len(held):
            message = held[row, slot]
            message[SENT_AT], message[ARM], message[LOSS] = (
                mask[slot] != 0,
                arms[slot],
                losses[slot],
            )
            for arm in range(n_arms):
                message[PROBS + arm] = probs[slot, arm]


@inlined
def _arrived(source: Any, slot: int) -> tuple[bool, Floats]:
    """Whether a slot's message of one round arrived, and that message."""
    messages, in_ring, places, may_be_lost, lost, first = source
    if not in_ring:
        return messages[slot, SENT_AT] > 0, messages[slot]
    place = np.uint64(first + slot)
    return not (may_be_lost and lost[place]), messages[places[place]]


@inlined
def _add_round(source: Any, n_slots: int, form: Any, totals: Floats, charged: Ints) -> int:
    """Add loss / q for each distinct arm that was played. List those in `charged`, and count."""
    (published, may_disagree), count = form, 0
    for slot in range(n_slots):
        arrived, message = _arrived(source, slot)
        if message[LOSS] > 0 and arrived:
            arm, earlier = np.int64(message[ARM]), 0
            while earlier < count and charged[np.uint64(earlier)] != arm:
                earlier += 1
            if earlier == count and not (may_disagree and _is_reported_before(source, slot, arm)):
                chance = 0.0
                for other in range(n_slots):
                    arrived, theirs = _arrived(source, other)
                    if arrived and not (published and theirs[ARM] != arm):
                        # 1 − (1 − q)(1 − p), in a form that stays accurate for tiny chances
                        chance += theirs[np.uint64(PROBS + arm)] * (1 - chance)
                if chance > LEAST_CHANCE:
                    totals[np.uint64(arm)] += message[LOSS] / chance
                    charged[np.uint64(count)] = arm
                    count += 1
    return count


@compiled
def _is_reported_before(source: Any, slot: int, arm: int) -> bool:
    for earlier in range(slot):
        arrived, message = _arrived(source, earlier)
        if arrived and message[ARM] == arm:
            return True
    return False


@compiled
def _add_held(
    held: Floats, played: int, wait: int, form: Any, totals: Floats, charged: Ints
) -> int:
    if len(totals) != held.shape[2] - PROBS:
        raise ValueError(_ANOTHER_INBOX)
    if not len(held):
        return 0
    begun, row = due(played, played % len(held), wait, len(held))
    source = held[row], False, charged, False, charged, 0
    return _add_round(source, held.shape[1] * begun, form, totals, charged)


@compiled
def _add_from_ring(
    ring: Any, agent: int, n_slots: int, wait: int, form: Any, totals: Floats, charged: Ints
) -> int:
    first = np.int64(ring.start[agent])
    if len(totals) != ring.n_arms or first + n_slots > ring.start[agent + 1]:
        raise ValueError(_ANOTHER_INBOX)
    begun, row = due(ring.played, ring.newest_row, wait, len(ring.messages))
    messages, lost = ring.messages[np.uint64(row)], ring.lost[np.uint64(row)]
    if not (len(lost) or form[0] or form[1]):  # the paper's game gets a copy with no such tests
        source = messages, True, ring.source, False, lost, first
        return _add_round(source, n_slots * begun, (False, False), totals, charged)
    source = messages, True, ring.source, len(lost) > 0, lost, first
    return _add_round(source, n_slots * begun, form, totals, charged)
