"""A policy from a user's `.py` file, with its own copy of each module that lies beside it."""

import builtins
import functools
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from baselines.errors import is_users
from baselines.teams.models import is_model
from coop_mab_env import Policy, checks
from coop_mab_env.core.seat import PolicyFactory
from coop_mab_env.faces.teams import is_batched
from coop_mab_env.reading.sources import checked_file

_MAX_SOURCE_BYTES = 2**24
_METHODS_OF_USERS_CLASSES = ("act", "losses", "observed", "forge", "links")
_latest: dict[Path, "PolicyFile"] = {}
_by_package: dict[str, "PolicyFile"] = {}
_added_to_path: list[str] = []


def programs_path() -> list[str]:
    """`sys.path` without what policy files have added."""
    return [entry for entry in sys.path if entry not in _added_to_path]


def forget_policy_files() -> None:
    """Each is loaded afresh when next named, since the data that it reads may have changed."""
    _latest.clear()


@dataclass(frozen=True)
class SourcePolicy:
    file: "PolicyFile"
    name: str

    @classmethod
    def from_file(cls, path: Path, name: str) -> "SourcePolicy":
        path = checked_file(path, "policy file", _MAX_SOURCE_BYTES).resolve()
        if path not in _latest or _latest[path].edited:
            package = f"coop_mab_policy_{uuid.uuid4().hex}"
            _latest[path] = _policy_file(path, package, {path: path.read_bytes()})
        policy = cls(_latest[path], name)
        policy.target  # noqa: B018  # a broken file is reported now, not in the first run
        return policy

    @property
    def target(self) -> PolicyFactory:
        return attribute_of(self.file.module, self.name, self.file.path.name)

    @property
    def fingerprint(self) -> Any:
        return [self.name, sorted(self.file.sources.values())]

    @property
    def batched(self) -> bool:
        return is_batched(self.target)

    def __call__(self, seat: Any, **params: Any) -> Policy:
        return self.target(seat, **params)


def attribute_of(module: ModuleType, name: str, where: str) -> PolicyFactory:
    try:
        found: Any = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        classes = [
            key
            for key, value in vars(module).items()
            if any(hasattr(value, method) for method in _METHODS_OF_USERS_CLASSES)
            and not str(getattr(value, "__module__", "")).startswith("coop_mab_env.")
        ]
        raise checks.unknown_name(f"class in {where}:", name, classes) from None
    if not (callable(found) or is_model(found)) or isinstance(found, str):
        raise ValueError(f"{name} in {where} is not a class. Name one built as MyPolicy(seat).")
    return found


class PolicyFile(Loader):
    """One loading of a file: a private package, and the finder and loader of its siblings.

    It is pickled as the text of what it has loaded, so a worker needs no shared disk.
    """

    def __init__(self, path: Path, package: str, sources: dict[Path, bytes]) -> None:
        self.path, self.package, self.sources = path, package, sources
        self._builtins = {**vars(builtins), "__import__": self._import}
        self._owned: dict[str, bool] = {}
        sys.meta_path.insert(0, self)

    def __reduce__(self) -> Any:
        return _policy_file, (self.path, self.package, self.sources)

    @property
    def edited(self) -> bool:
        with suppress(OSError):
            return any(file.read_bytes() != text for file, text in self.sources.items())
        return True

    @functools.cached_property
    def module(self) -> ModuleType:
        module = sys.modules[self.package] = ModuleType(self.package)
        vars(module).update(__file__=str(self.path), __path__=[], __package__=self.package)
        try:
            with _own_search_path(self.path.parent):
                self._run(module)
        except (Exception, SystemExit) as error:
            raise ValueError(f"Cannot load {self.path}: {type(error).__name__}: {error}") from error
        return module

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name == self.package:  # pickle asks for it, to rebuild one of its policies
            return ModuleSpec(name, self, is_package=True)
        package, _dot, inside = name.partition(".")
        place = self._place_of(inside) if package == self.package and inside else None
        if place is None:
            return None
        loader: Any = self if place.suffix == ".py" else None
        is_package = loader is None or place.name == "__init__.py"
        spec = ModuleSpec(name, loader, origin=str(place), is_package=is_package)
        spec.has_location = loader is not None
        if is_package:
            spec.submodule_search_locations = [str(place.parent if loader else place)]
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self.module if spec.name == self.package else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ != self.package:
            self._run(module)

    def _run(self, module: ModuleType) -> None:
        file = Path(str(module.__file__))
        if file not in self.sources:
            self.sources[file] = file.read_bytes()
        vars(module)["__builtins__"] = self._builtins
        exec(compile(self.sources[file], file, "exec"), vars(module))

    def _place_of(self, name: str) -> Path | None:
        stem = self.path.parent.joinpath(*name.split("."))
        for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if file in self.sources or file.is_file():
                return file
        holds_code = any(stem in file.parents for file in self.sources) or any(stem.rglob("*.py"))
        return stem if holds_code else None

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if top not in self._owned:
            self._owned[top] = bool(top and self._place_of(top)) and not _is_installed(top)
        # Only C code, such as pickle's, passes a list, and it then looks for the plain name.
        if level or fromlist == [] or not self._owned[top]:
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{self.package}.{name}", fromlist=fromlist or ["__name__"])
        return found if fromlist else sys.modules[f"{self.package}.{top}"]


def _policy_file(path: Path, package: str, sources: dict[Path, bytes]) -> PolicyFile:
    if package not in _by_package:
        _by_package[package] = PolicyFile(path, package, sources)
    return _by_package[package]


def _is_installed(name: str) -> bool:
    """A library wins over a sibling of its name."""
    if name in (*sys.stdlib_module_names, "baselines", "coop_mab_env"):
        return True
    libraries = [entry for entry in sys.path if not is_users(entry)]
    return PathFinder.find_spec(name, libraries) is not None


@contextmanager
def _own_search_path(folder: Path) -> Iterator[None]:
    """What a file finds by `importlib`, or on a path that it adds, is not left for the next."""
    path, modules = programs_path(), set(sys.modules)
    sys.path[:] = [*path, str(folder)]
    try:
        yield
    finally:
        added = [entry for entry in sys.path if entry not in path]
        _added_to_path[:] = dict.fromkeys([*added, *_added_to_path])
        sys.path[:] = [*path, *_added_to_path]
        for name in sys.modules.keys() - modules:
            file = Path(str(getattr(sys.modules[name], "__dict__", {}).get("__file__")))
            beside = file.suffix == ".py" and any(map(file.is_relative_to, added))
            if beside and is_users(str(file)) and name.partition(".")[0] not in _by_package:
                del sys.modules[name]
