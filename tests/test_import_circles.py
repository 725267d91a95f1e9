"""The modules that read the inputs import each other in one direction."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.helpers import ROOT

PACKAGES = ["coop_mab_env/graphs", "coop_mab_env/losses", "coop_mab_env/reading"]


def imported_names(node):
    """Also within functions, but not what only a type checker imports."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imported_names(child)


def modules_along(name, modules):
    return [module for module in modules if f"{name}.".startswith(f"{module}.")]


def needs_of(module, sources):
    """An import also runs each package on its way, except those that the importer lies in."""
    for name in imported_names(ast.parse(sources[module])):
        if along := modules_along(name, sources):
            yield from {*along} - {*modules_along(module, sources)}
            yield from {max(along, key=len)} - {module}


def circle_in(sources):
    try:
        TopologicalSorter({module: {*needs_of(module, sources)} for module in sources}).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_the_readers_have_no_import_circle():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    sources = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): (
            file.read_text(encoding="utf-8")
        )
        for file in files
    }
    assert "coop_mab_env.losses.table" in sources
    assert circle_in(sources) is None


@pytest.mark.parametrize(
    ("source", "is_circle"),
    [
        ("def f():\n    from b import g", True),
        ("import b.inner", True),
        ("if TYPE_CHECKING:\n    import b", False),
    ],
)
def test_hidden_circles_are_found(source, is_circle):
    assert bool(circle_in({"a": source, "b": "import a", "b.inner": ""})) == is_circle
