"""The compiled path: a built-in policy plays a whole episode in one numba loop.

It takes the environment's own draws, and mirrors `Episodes.step`. Tests hold the two equal.
"""

import functools
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.result import Run, curve_rounds
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.jit import compiled, kernel
from baselines.policies.kernels.lanes import copy_lanes
from baselines.policies.kernels.mail import Mail, empty_mail, row_of
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.draws import Block, Draws, policy_rng
from coop_mab_env.core.game import Game


class Ledger(NamedTuple):
    expected_loss: Floats
    arm_totals: Floats
    rounds: Ints
    curve: Floats


def prepare_all(
    policy: type[BuiltinPolicy], params: Mapping[str, Any], game: Game, seed: int
) -> Any:
    agents = np.arange(game.n_agents)
    rng = functools.partial(policy_rng, seed)
    seats = Seats(game.network, game.n_arms, game.horizon, agents, policy.cooperates, rng)
    return policy.prepare(seats, **params)


def play_compiled(
    policy: type[BuiltinPolicy],
    params: Mapping[str, Any],
    game: Game,
    seed: int,
    stop: threading.Event | None = None,
) -> Run:
    memory = prepare_all(policy, params, game, seed)
    mail = _shared_mail(game, policy.cooperates)
    rounds = curve_rounds(game.horizon)
    ledger = Ledger(np.zeros(game.n_agents), np.zeros(game.n_arms), rounds, np.zeros(len(rounds)))
    with _ONE_LOOP_EACH:
        play = _loop(policy.decide)
    draws = Draws(game, seed)
    played = 0
    while played < game.horizon:
        if stop is not None and stop.is_set():
            raise CancelledError
        block = draws.next_block()
        play(memory, mail, ledger, block, played)
        played += len(block.losses)
    return Run(ledger.expected_loss - ledger.arm_totals.min(), ledger.curve)


def _shared_mail(game: Game, cooperates: bool) -> Mail:
    network = game.network
    if cooperates:
        links = network.start, network.sender, network.delay
    else:
        links = np.arange(game.n_agents + 1), np.arange(game.n_agents), np.zeros(game.n_agents, int)
    return empty_mail(*links, game.n_arms, game.horizon, game.lossy and cooperates)


_ONE_LOOP_EACH = threading.Lock()


@functools.cache
def _loop(decide: Callable[..., None]) -> Callable[..., None]:
    def play(memory: Any, mail: Mail, ledger: Ledger, block: Block, played: int) -> None:
        n_agents, n_arms = len(ledger.expected_loss), len(ledger.arm_totals)
        point = 0
        while ledger.rounds[point] <= played:
            point += 1
        for i in range(len(block.losses)):
            for agent in range(n_agents):
                decide(memory, mail, agent, played, n_arms)
            played += 1
            _play_round(memory.probs, mail, ledger, block, i, row_of(mail, played))
            if played == ledger.rounds[point]:
                ledger.curve[point] = _mean_regret(ledger)
                point += 1

    return compiled(play, decide)


@kernel
def _play_round(probs: Floats, mail: Mail, ledger: Ledger, block: Block, i: int, row: int) -> None:
    losses = block.losses[i]
    for agent in range(len(probs)):
        own, draw = probs[agent], block.arm_draws[i, agent]
        reached, expected, arm = 0.0, 0.0, 0
        for candidate in range(len(losses)):
            reached += own[candidate]
            arm += reached <= draw
            expected += own[candidate] * losses[candidate]
        if arm == len(losses):  # rounding left the sum below the draw
            arm = _likeliest(own[: len(losses)])
        ledger.expected_loss[agent] += expected
        mail.arm[row, agent], mail.loss[row, agent] = arm, losses[arm]
        copy_lanes(own, mail.probs[row, agent])
    for arm in range(len(losses)):
        ledger.arm_totals[arm] += losses[arm]
    for slot in range(mail.lost.shape[1]):
        mail.lost[row, slot] = block.lost[i, slot]


@kernel
def _likeliest(probs: Floats) -> int:
    best = 0
    for arm in range(len(probs)):
        if probs[arm] > probs[best]:
            best = arm
    return best


@kernel
def _mean_regret(ledger: Ledger) -> float:
    loss, best = 0.0, np.inf
    for agents_loss in ledger.expected_loss:
        loss += agents_loss
    for arms_loss in ledger.arm_totals:
        best = min(best, arms_loss)
    return loss / len(ledger.expected_loss) - best
