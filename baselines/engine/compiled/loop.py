"""The compiled round: deal, choose, charge, observe and send.

These are the phases of `Episodes.step`, on the same dealt arrays, and property tests hold the two
engines equal. All agents act first. Then the arms of several agents are drawn at once, each in a
lane of a vector. In a game with hooks, `hooked.py` adds their part to each phase.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from baselines.compiler import inbox
from baselines.compiler.action import Action
from baselines.compiler.classes import Caller
from baselines.compiler.dependencies import Dependencies
from baselines.compiler.inbox import ARM, LOSS, PROBS, RING, SENT_AT, deliver, inbox_of, numbers_in
from baselines.compiler.kernels import compiled, inlined
from baselines.compiler.records import Record, call_at, overwrite, record_at
from baselines.engine.compiled.taping import least, write_round
from baselines.toolkit.kernels import simd
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core import lies
from coop_mab_env.core.actions import ROUNDING
from coop_mab_env.core.block import Block
from coop_mab_env.core.messages import LARGEST

EPISODE = Record(
    "Episode",
    {
        "ring": RING,
        "sent": types.float64[:, ::1],  # the coming round's row of the ring
        "available": types.boolean[:, ::1],  # no rows unless the game has that argument
        # By place in the outboxes, which begin at `outbox_start`. Empty if none may be silent.
        "silent": types.boolean[::1],
        **dict.fromkeys(["outbox_start", "outbox_of", "liars"], types.int64[::1]),
        "lie": types.int64,
        "counters": types.int64[::1],
    },
)
ACTING, ROUND, N_UNSENT = range(3)
"""The places in `counters`. After an error, the first two say where it happened."""
GROUP = Record(
    "Group",
    {"agents": types.uint32[::1], "policies": types.int64[::1], "padded_to": types.int64},
)


class Regrets(NamedTuple):
    expected_loss: Floats
    arm_totals: Floats
    """A row for each agent, or one for all. It is infinite for an arm that the agent lacks."""
    rounds: Ints
    curve: Floats
    """The mean regret of the `honest` agents after each of `rounds`."""
    honest: Ints


def _play_rounds(
    episode: Any,
    groups: Ints,
    tape: Any,
    regrets: Regrets,
    block: Block,
    first: int,
    count: int,
    played: int,
) -> None:
    """Play `count` rounds after `played`, from row `first` of the block.

    A group is the address of a function and of a record. The loop is compiled apart for a `tape`
    that is None, and then holds no code to record.
    """
    ring, point = episode.ring, 0
    row = played % len(ring.messages)
    while regrets.rounds[point] <= played:
        point += 1
    overwrite(ring, "played", played)
    overwrite(ring, "newest_row", row)
    for i in range(first, first + count):
        # The ring has a spare row, so one agent may send before the next has read.
        played, row = played + 1, (row + 1) * (row + 1 < len(ring.messages))
        losses, judged, draws = _deal(block, np.uint64(i))
        sent = ring.messages[np.uint64(row)][: len(draws)]
        overwrite(episode, "sent", sent)
        episode.counters[ROUND] = played
        for group in range(len(groups)):
            # Any address will do for the first argument, which only carries a type.
            call_at(groups[group, 0], (episode, episode, record_at(episode, groups[group, 1])))
        for agent in range(0, len(draws), simd.WIDTH):
            arms, expected = _choose(episode, sent, agent, draws, judged)
            _charge(regrets.expected_loss, agent, expected)
            _observe(sent, agent, arms, losses, played)
        _send(episode, block, i, played, row)
        for agent in range(len(regrets.arm_totals)):
            totals, counted = regrets.arm_totals[agent], judged[agent * (len(judged) > 1)]
            for arm in range(0, len(totals), simd.WIDTH):
                _charge(totals, arm, simd.load_or(counted, arm, 0.0))
        if played == regrets.rounds[point]:
            regrets.curve[point] = _mean_regret(regrets)
            point += 1
        if tape is not None:
            write_round(ring, tape, played)


def _around(act: Any, extent: int, may_keep: bool) -> Any:
    sees_messages = extent > inbox.ROUND

    def play_group(like: Any, episode: Any, group: Any) -> None:
        for member in range(len(group.agents)):
            agent = episode.counters[ACTING] = group.agents[member]
            given = inbox_of(episode.ring, agent, np.int64(extent), group.padded_to, bool(may_keep))
            if sees_messages:
                deliver(given, np.int64(extent))
            _take_action(episode, agent, act(record_at(like, group.policies[member]), given))

    return play_group


def _take(episode: Any, agent: int, action: Action) -> None:
    """Write an action into the agent's message. An arm becomes a distribution too."""
    sent, n_arms = episode.sent[agent], episode.ring.n_arms
    probs = numbers_in(sent, PROBS, n_arms)
    if action.has_weights and len(action.weights) == n_arms:
        simd.copy(action.weights, probs)
    elif not action.has_weights and 0 <= action.arm < n_arms:
        for arm in range(n_arms):
            probs[arm] = arm == action.arm
    else:
        raise ValueError("The action is neither an arm nor K weights.")
    if action.has_message or len(sent) > PROBS + n_arms:
        written = numbers_in(sent, PROBS + n_arms, len(sent) - PROBS - n_arms)
        _take_message(action, episode.ring.message_size, written)
    if len(episode.silent):
        _take_flags(action, episode, agent)


@inlined
def _deal(block: Block, i: Any) -> tuple[Floats, Floats, Floats]:
    """The round's losses, those by which regret is judged, and the draws of the arms."""
    losses = block.losses[i]
    return losses, block.judged[i] if len(block.judged) else losses, block.arm_draws[i]


@inlined
def _choose(episode: Any, sent: Floats, first: int, draws: Floats, judged: Floats) -> Any:
    """The arms and the expected losses of the agents from `first` on, in a lane each."""
    arms, expected, sound = _draw_arms(sent, first, draws, judged)
    if len(episode.available) or not sound:
        for agent in range(first, min(first + simd.WIDTH, len(sent))):
            episode.counters[ACTING] = agent
            probs = numbers_in(sent[agent], PROBS, judged.shape[1])
            _normalise(probs)
            if len(episode.available):
                _restrict(probs, episode.available[agent])
        arms, expected, _ = _draw_arms(sent, first, draws, judged)
    return arms, expected


@inlined
def _charge(totals: Floats, first: int, losses: Any) -> None:
    simd.store_within(totals, first, simd.load_or(totals, first, 0.0) + losses)


@inlined
def _observe(sent: Floats, first: int, arms: Any, losses: Floats, played: int) -> None:
    for place in range(min(simd.WIDTH, len(sent) - first)):
        agent = np.uint64(first + place)
        arm: Any = np.int64(simd.lane(arms, place))
        if arm == losses.shape[1]:  # rounding left the sum below the draw
            arm = _likeliest(numbers_in(sent[agent], PROBS, arm))
        sent[agent, SENT_AT], sent[agent, ARM] = played, arm
        sent[agent, LOSS] = losses[agent * np.uint64(len(losses) > 1), np.uint64(arm)]


@inlined
def _send(episode: Any, block: Block, i: int, played: int, row: int) -> None:
    ring, n_agents = episode.ring, block.arm_draws.shape[1]
    overwrite(ring, "played", played)
    overwrite(ring, "newest_row", row)
    if ring.lost.shape[1]:
        _mark_lost(episode, block.lost[i], block.unsent[i], ring.lost[row])
    for number in range(len(episode.liars)):
        true, told = (
            ring.messages[row, episode.liars[number]],
            ring.messages[row, n_agents + number],
        )
        _forge(episode, true, told, block.leaders[i, number] if block.leaders.shape[1] else 0)


@inlined
def _draw_arms(sent: Floats, first: int, draws: Floats, judged: Floats) -> Any:
    """Also whether all these agents' weights are distributions. Shared losses have one row."""
    draw = simd.load_or(draws, first, 0.0)
    reached = expected = arms = least = most = simd.splat(0)
    for arm in range(judged.shape[1]):
        weight = simd.load_column(sent, first, PROBS + arm)
        reached += weight
        arms += simd.at_most(reached, draw)
        if len(judged) == 1:
            expected += weight * judged[0, arm]
        else:
            expected += weight * simd.load_column(judged, first, arm)
        least, most = simd.minimum(weight, least), simd.maximum(weight, most)
    sound = simd.at_most(simd.maximum(reached - 1, 1 - reached), ROUNDING)
    sound = sound * simd.at_most(0, least) * simd.at_most(most, 1)
    return arms, expected, not simd.unequal(sound, simd.splat(1))


@inlined
def _normalise(weights: Floats) -> None:
    mass = largest = 0.0
    for weight in weights:
        if not 0 <= weight < math.inf:
            raise ValueError("The weights are not finite and non-negative.")
        mass, largest = mass + weight, max(largest, weight)
    total = 1.0
    if abs(mass - 1) > ROUNDING:
        total = 0.0
        for arm in range(len(weights)):
            weights[arm] = weights[arm] / largest if largest > 0 else 1.0
            total += weights[arm]
    for arm in range(len(weights)):
        weights[arm] = min(weights[arm] / total, 1.0)


@inlined
def _restrict(probs: Floats, available: Bools) -> None:
    mass = 0.0
    for arm in range(len(probs)):
        probs[arm] *= available[arm]
        mass += probs[arm]
    for arm in range(len(probs) if mass == 0 else 0):
        probs[arm] = available[arm]
    _normalise(probs)


@inlined
def _likeliest(probs: Floats) -> int:
    best = 0
    for arm in range(len(probs)):
        if probs[arm] > probs[best]:
            best = arm
    return best


@inlined
def _take_message(action: Action, message_size: int, written: Floats) -> None:
    valid = not action.has_message or len(action.message) == message_size
    for index in range(len(written) if valid else 0):
        written[index] = action.message[index] if action.has_message else 0.0
        valid &= abs(written[index]) <= LARGEST
    if not valid:
        raise ValueError("The message is not message_size finite numbers.")


@inlined
def _take_flags(action: Action, episode: Any, agent: int) -> None:
    first = episode.outbox_start[agent] + 1
    n_receivers = episode.outbox_start[agent + 1] - first
    valid = action.send_all == 0 or action.send_all == 1
    valid &= not action.has_flags or len(action.flags) == n_receivers
    for place in range(n_receivers if valid else 0):
        flag = action.flags[place] if action.has_flags else action.send_all
        valid &= flag == 0 or flag == 1
        episode.silent[first + place] = flag == 0
    if not valid:
        raise ValueError("send is neither one bool nor one for each of seat.receivers.")


@inlined
def _mark_lost(episode: Any, dealt_lost: Bools, dealt_unsent: Bools, lost: Bools) -> None:
    """Mark the slots that this round's messages will leave empty, and count the unsent."""
    for slot in range(len(lost)):
        lost[slot] = len(dealt_unsent) > 0 and dealt_unsent[slot]
    for slot in range(len(episode.outbox_of)):
        lost[slot] |= episode.silent[episode.outbox_of[slot]]
    n_unsent = 0
    for slot in range(len(lost)):
        n_unsent += lost[slot]
    for slot in range(len(dealt_lost)):
        lost[slot] |= dealt_lost[slot]
    episode.counters[N_UNSENT] += n_unsent


@inlined
def _forge(episode: Any, true: Floats, told: Floats, leader: int) -> None:
    """Write a liar's forgery into `told`. In the ring, forgeries follow the true messages."""
    n_arms = episode.ring.n_arms
    for place in range(len(told)):
        told[place] = true[place]
    arm, loss, certain = forged(episode.lie, np.int64(true[ARM]), true[LOSS], leader, n_arms)
    told[ARM], told[LOSS] = arm, loss
    for arm in range(n_arms if certain >= 0 else 0):
        told[PROBS + arm] = arm == certain


@inlined
def _mean_regret(regrets: Regrets) -> float:
    arm_totals, honest = regrets.arm_totals, regrets.honest
    loss = best_losses = 0.0
    for agent in honest:
        loss += regrets.expected_loss[agent]
    n_rows = len(honest) if len(arm_totals) > 1 else 1
    for row in range(n_rows):
        best_losses += least(arm_totals[honest[row] * (len(arm_totals) > 1)])
    return loss / len(honest) - best_losses / n_rows


forged = inlined(lies.forged)
_take_action = compiled(_take)
play_rounds = compiled(_play_rounds)
_around_code = Dependencies()
_around_code.add_function(_around)  # type: ignore[arg-type]
CALLER = Caller(_around, (EPISODE, GROUP), _around_code.digest)
