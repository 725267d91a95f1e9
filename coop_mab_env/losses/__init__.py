"""Where losses come from: adversaries, arrays and files."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

from coop_mab_env import checks
from coop_mab_env.losses.adaptive import Ambush, Chaser, Hunter
from coop_mab_env.losses.adversary import AdaptiveAdversary, Adversary
from coop_mab_env.losses.adversary_file import read_adversary
from coop_mab_env.losses.files import read_losses
from coop_mab_env.losses.segments import Segments
from coop_mab_env.losses.synthetic import ADVERSARIES, Comb, Shuffled
from coop_mab_env.losses.table import LossTable

NAMED: dict[str, type[Shuffled]] = {**ADVERSARIES, "comb": Comb, "chaser": Chaser, "ambush": Ambush}


def names_a_file(losses: Any) -> bool:
    """One of `ADVERSARIES` wins over a file of its name. A later name must not hide a file."""
    if not isinstance(losses, str):
        return isinstance(losses, os.PathLike)
    if losses in NAMED:
        return losses not in ADVERSARIES and os.path.isfile(losses)
    return bool(Path(losses).suffix) or "/" in losses or "\\" in losses or os.path.exists(losses)


def is_json(file: Any) -> bool:
    return Path(file).suffix.lower() == ".json"


def load_adversary(losses: Any, shuffle: bool = True) -> Adversary:
    cls = losses if isinstance(losses, type) else type(losses)
    if (
        issubclass(cls, Adversary)
        and hasattr(cls, "respond")
        and not issubclass(cls, AdaptiveAdversary)
    ):
        warnings.warn(
            f"{cls.__name__}.respond is never called by the game. To watch the play, subclass "
            "coop_mab_env.AdaptiveAdversary.",
            stacklevel=1,
        )
    if losses is cls and issubclass(cls, Adversary):
        losses = checks.built("losses", cls)
    if isinstance(losses, Adversary):
        if not shuffle and getattr(losses, "shuffle", False):
            raise ValueError("Give shuffle=False to the adversary object itself.")
        return losses
    if isinstance(losses, str) and re.search(r"\.py:\w+$", losses):
        raise ValueError(
            f"losses is {losses!r:.80}, as a sweep file or a flag names a class. In Python, import "
            "the class and pass it."
        )
    if names_a_file(losses):
        return read_adversary(losses, shuffle) if is_json(losses) else read_losses(losses)
    if isinstance(losses, str):
        if losses not in NAMED:
            raise checks.unknown_name("adversary", losses, NAMED, ", or a file")
        return NAMED[losses](shuffle=shuffle)
    if callable(losses) or not hasattr(losses, "__len__"):
        raise ValueError(
            f"losses is {losses!r:.80}. Give an adversary's name, a subclass of "
            "coop_mab_env.Adversary or an instance of one, a (rounds, arms) array or a file."
        )
    return LossTable(losses)


def is_builtin_adversary(adversary: Adversary) -> bool:
    """A subclass is not, as it may draw differently."""
    return type(adversary) in (LossTable, Segments, Hunter, *NAMED.values())
