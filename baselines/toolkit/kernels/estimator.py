"""The neighbourhood's importance-weighted loss estimate."""

from baselines.compiler.kernels import kernel
from baselines.toolkit.kernels.mail import Mail, arrived, slots_of
from coop_mab_env.arrays import Floats, Ints


@kernel
def either(chance: float, another: float) -> float:
    """1 − (1 − chance)(1 − another), in a form that stays accurate for tiny probabilities."""
    return chance + another * (1 - chance)


@kernel
def chance_seen(mail: Mail, agent: int, row: int, arm: int, published: bool) -> float:
    """q(arm) = 1 − Π(1 − p_u(arm)), over every neighbour u whose message arrived.

    The `published` form, which is biased, counts only the neighbours that played the arm.
    """
    chance = 0.0
    for slot in slots_of(mail, agent):
        sender = mail.sender[slot]
        if arrived(mail, row, slot) and not (published and mail.arm[row, sender] != arm):
            chance = either(chance, mail.probs[row, sender, arm])
    return chance


@kernel
def add_estimate(
    mail: Mail, agent: int, row: int, published: bool, cumulative: Floats, charged: Ints
) -> int:
    """Add loss / q to `cumulative` for each distinct arm that the neighbourhood played.

    Return how many arms that changed, and list them at the head of `charged`.
    """
    count = 0
    for slot in slots_of(mail, agent):
        sender = mail.sender[slot]
        arm, loss = mail.arm[row, sender], mail.loss[row, sender]
        if loss > 0 and arrived(mail, row, slot):
            new = True
            for earlier in range(count):
                new &= charged[earlier] != arm
            if new:
                cumulative[arm] += loss / chance_seen(mail, agent, row, arm, published)
                charged[count] = arm
                count += 1
    return count
