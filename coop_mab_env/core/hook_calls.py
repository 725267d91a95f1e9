"""Ask a hook for one round's losses, and check its answer."""

from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.losses.adversary import first_outside

_AXES = {"respond": ("agent", "arm"), "suffered": ("agent", "arm"), "observed": ("agent",)}


def asked(hook: Any, method: str, now: int, shape: tuple[int, ...], *arguments: Any) -> np.ndarray:
    """What `hook.method(*arguments)` returns for round `now`. The hook may hold on to it."""
    try:  # not `checks.blaming`, which would take as long as a compiled round
        given = getattr(hook, method)(*arguments)
        losses = (
            given
            if type(given) is np.ndarray
            else _as_array(given, f"{type(hook).__name__}.{method}", now)
        )
        if losses.shape != shape or losses.dtype.kind not in "biuf":
            what = "None" if given is None else f"{losses.dtype} of shape {losses.shape}"
            axes = " and ".join(_AXES[method][-len(shape) :])
            hint = " For a row for each agent, set fixed_agents." * (
                method == "respond" and losses.ndim > len(shape)
            )
            raise ValueError(
                f"{type(hook).__name__}.{method} returned {what} in round {now}. It must return "
                f"numbers of shape {shape}: a loss for each {axes}.{hint}"
            )
        if not _are_losses(losses) and (place := first_outside(losses, 0, 1)):
            axes = ", ".join(map("{} {}".format, _AXES[method][-len(shape) :], place))
            raise ValueError(
                f"{type(hook).__name__}.{method} returned {losses[place]} in round {now}, for "
                f"{axes}. Losses must lie in [0, 1], so clip or rescale them."
            )
    except Exception as error:
        checks.blame(error, hook, now)
        raise
    return losses


def _are_losses(array: np.ndarray) -> bool:
    """On a round's few numbers, `argmin` is faster than `min`, and it finds a NaN too."""
    return array.dtype.kind == "b" or (
        array.item(array.argmin()) >= 0 and array.item(array.argmax()) <= 1
    )


def _as_array(given: Any, source: str, now: int) -> np.ndarray:
    if hasattr(given, "iloc") and not all([*a] == [*range(len(a))] for a in given.axes):
        raise ValueError(
            f"{source} returned a table with labels in round {now}, but its values count by place. "
            "Put them in the order of the agents and the arms, and call .to_numpy()."
        )
    if np.ma.is_masked(given):
        return np.ma.filled(given.astype(float), np.nan)
    try:
        return np.asarray(given.detach() if hasattr(given, "detach") else given)
    except ValueError:  # its rows differ in length
        return np.empty(len(given), object)
