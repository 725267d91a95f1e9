"""The paper's loss estimator, for one agent."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import typeof, types
from numba.extending import overload

from baselines.compiler.kernels import compiled, for_types
from baselines.toolkit.assumptions import require
from baselines.toolkit.kernels.estimator import add_estimate
from baselines.toolkit.kernels.inbox import INBOX_TYPE, file_inbox, own_mail, typed_inbox
from baselines.toolkit.kernels.mail import Mail, empty_mail, row_of
from coop_mab_env import Seat
from coop_mab_env.arrays import Floats, Ints, Observation
from coop_mab_env.core.settings import FACTS


class Estimator:
    """The sum of the neighbourhood's importance-weighted loss estimates, in `totals`.

    Each arm that was seen in a round adds its loss over q = 1 − Π(1 − p_u), the chance that any
    neighbour whose message arrived would play it. A round is held back until its slowest
    message is due.
    """

    def __init__(self, seat: Seat) -> None:
        require(seat, "Estimator", share=FACTS, independent=False)
        self.totals = np.zeros(seat.n_arms)
        self._mail = own_mail(seat, cooperates=True)
        self._wait = int(self._mail.delay.max())
        self._charged = np.zeros(seat.n_arms, np.uint32)
        self._played = -1

    def update(self, observation: Observation) -> None:
        """Take in this round's inbox. Call it exactly once in every round."""
        played = observation["round"][0]
        if played != self._played + 1:
            raise ValueError(
                "Estimator.update skipped or repeated a round. Call it once in every act, and "
                "build a new Estimator for each episode."
            )
        if not _take_in(self._mail, self._charged, self.totals, played, self._wait, observation):
            raise ValueError(
                "This is not the inbox of the Estimator's seat. Give each agent its own Estimator."
            )
        self._played = played


def _update(mail: Mail, charged: Ints, totals: Floats, played: int, wait: int, inbox: Any) -> bool:
    if len(totals) != len(charged) or not file_inbox(mail, played, len(totals), inbox):
        return False
    if played - wait >= 1:
        add_estimate(mail, 0, row_of(mail, played - wait), False, totals, charged)
    return True


_compiled_update = compiled(_update)


def _take_in(mail: Any, charged: Any, totals: Any, played: Any, wait: Any, observation: Any) -> Any:
    inbox = typed_inbox(observation)
    if not inbox or totals.dtype != np.float64 or totals.ndim != 1:
        return False
    return _entry()(mail, charged, totals, played, wait, inbox)


@overload(_take_in, jit_options={"_nrt": True})
def _take_in_compiled(mail, charged, totals, played, wait, observation):  # type: ignore[no-untyped-def]
    def take_in(mail, charged, totals, played, wait, observation):  # type: ignore[no-untyped-def]
        inbox = observation["mask"], observation["arm"], observation["loss"], observation["probs"]
        return _compiled_update(mail, charged, totals, played, wait, inbox)

    return take_in


@functools.cache
def _entry() -> Callable[..., bool]:
    mail = typeof(empty_mail(np.array([0, 1]), np.zeros(1, int), np.zeros(1, int), 2, 1, True))
    numbers = types.uint32[::1], types.float64[:], types.int64, types.int64
    return for_types(_compiled_update, mail, *numbers, INBOX_TYPE)
