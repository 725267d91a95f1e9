"""A policy from a user's `.py` file."""

import functools
import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from coop_mab_env import Policy, checks
from coop_mab_env.core.seat import PolicyFactory
from coop_mab_env.faces.teams import is_batched
from coop_mab_env.text import checked_file

_MAX_SOURCE_BYTES = 2**24


@dataclass(frozen=True)
class SourcePolicy:
    """Carries the file's text, so that a worker needs no shared disk."""

    path: str
    source: bytes
    name: str

    @classmethod
    def from_file(cls, path: Path, name: str) -> "SourcePolicy":
        file = checked_file(path, "policy file", _MAX_SOURCE_BYTES)
        policy = cls(str(file.resolve()), file.read_bytes(), name)
        policy.target  # noqa: B018  # a broken file is reported now, not in the first run
        return policy

    @property
    def target(self) -> PolicyFactory:
        return attribute_of(_module(self.path, self.source), self.name, Path(self.path).name)

    @property
    def fingerprint(self) -> str:
        return f"{self.name} {hashlib.sha256(self.source).hexdigest()}"

    @property
    def batched(self) -> bool:
        return is_batched(self.target)

    def __call__(self, seat: Any, **params: Any) -> Policy:
        return self.target(seat, **params)


def attribute_of(module: ModuleType, name: str, where: str) -> PolicyFactory:
    try:
        found = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        classes = [key for key, value in vars(module).items() if hasattr(value, "act")]
        raise checks.unknown_name(f"class in {where}:", name, classes) from None
    if not callable(found):
        raise ValueError(f"{name} in {where} is not a class. Name one built as MyPolicy(seat).")
    return found


@functools.cache
def _module(path: str, source: bytes) -> ModuleType:
    module = ModuleType("coop_mab_policy_" + hashlib.sha256(source).hexdigest()[:12])
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"Cannot load {path}: {type(error).__name__}: {error}") from error
    return module
