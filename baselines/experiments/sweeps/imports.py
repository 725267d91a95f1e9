"""Which of a user's modules some code imports, among those that are loaded."""

import ast
import sys
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

from baselines.errors import is_users


def search_path_of(module: ModuleType | None) -> Path | None:
    """The folder from which its name imports it. None if the name does not lead to its file."""
    if module is None or not (file := vars(module).get("__file__")):
        return None
    path, names = Path(file).resolve(), module.__name__.split(".")
    place = path.parent if path.stem == "__init__" else path.with_name(path.name.partition(".")[0])
    return place.parents[len(names) - 1] if [*place.parts[-len(names) :]] == names else None


def users_modules(names: Iterable[str], files: Iterable[Path]) -> dict[Path, Path]:
    """The file and the search path of each named module, and of all that those or `files` import.

    A module that was imported before the sweep began is not opened again, so only this finds it.
    """
    found: dict[Path, Path] = {}
    waiting = [*names, *(name for file in files for name in _imported_names(file, ""))]
    while waiting:
        name = waiting.pop()
        waiting += [name.rpartition(".")[0]] * ("." in name)
        module = sys.modules.get(name)
        if not (isinstance(module, ModuleType) and (folder := search_path_of(module))):
            continue
        file = Path(str(module.__file__)).resolve()
        if file.suffix == ".py" and is_users(str(file)) and file not in found:
            found[file] = folder
            waiting += _imported_names(file, module.__package__ or "")
    return found


def _imported_names(file: Path, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return
    as_a_script = [n for n in tree.body if isinstance(n, ast.If) and "__main__" in ast.dump(n.test)]
    for node in (node for top in tree.body if top not in as_a_script for node in ast.walk(top)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")) * bool(
            package
        ):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
