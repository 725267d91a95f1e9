"""What `help`, an editor and the manual's reference show of each public name."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re
import sys
import textwrap

import pytest

import coop_mab_env
from baselines import training_games
from coop_mab_env import parallel_env
from coop_mab_env.core.settings import ARGUMENTS, Settings
from coop_mab_env.faces import parallel
from coop_mab_env.faces.one_seat import OneSeatEnv
from coop_mab_env.faces.signatures import GameArguments
from tests.docs.pages import DOCS

PACKAGES = ["coop_mab_env", "baselines", "baselines.toolkit", "baselines.learned"]
# These pass on what a policy or Stable-Baselines3 takes, and a protocol is never called.
OPEN_ENDED = {
    "Policy",
    "ArmScorerPolicy",
    "check_policy",
    "make_team",
    "record",
    "simulate",
    "stress",
    "tune",
}


def public(package):
    module = importlib.import_module(package)
    return {name: getattr(module, name) for name in module.__all__}


def written_docstring(thing):
    """The one in the source. A dataclass without one makes up a `__doc__` from its fields."""
    source = textwrap.dedent(inspect.getsource(inspect.unwrap(thing)))
    return ast.get_docstring(ast.parse(source).body[0])


def unexplained_parameters(thing):
    """A dataclass's parameters are its fields. A seat is the same everywhere."""
    if thing.__name__ in ("Policy", "ArmScorerPolicy", "env"):
        return set()
    function = inspect.unwrap(thing.__init__ if inspect.isclass(thing) else thing)
    names = inspect.signature(function).parameters if inspect.isfunction(function) else {}
    explained = re.findall(r"^    (\w+): ", written_docstring(thing) or "", re.MULTILINE)
    return set(names) - {"self", "seat", *explained}


@dataclasses.dataclass
class Undocumented:
    field: int


def half_documented(first, second):
    """Do nothing.

    Args:
        first: Explained.
    """


def test_these_checks_can_fail():
    assert Undocumented.__doc__
    assert written_docstring(Undocumented) is None
    assert unexplained_parameters(Undocumented) == {"field"}
    assert unexplained_parameters(half_documented) == {"second"}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_explains_itself_and_its_parameters(package):
    for name, thing in public(package).items():
        assert written_docstring(thing), name
        assert not unexplained_parameters(thing), name


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_in_the_reference(package):
    reference = "".join(page.read_text("utf-8") for page in (DOCS / "reference").glob("*.md"))
    entries = re.findall(r"\.\. auto\w+:: ([\w.]+)", reference)
    assert {f"{package}.{name}" for name in public(package)} <= set(entries)


@pytest.mark.parametrize("package", PACKAGES)
def test_no_signature_hides_its_parameters_or_spells_out_numpys_types(package):
    for name, thing in public(package).items():
        signature = inspect.signature(thing)
        assert name in OPEN_ENDED or not re.search(r"\*\w", str(signature)), name
        assert "numpy.dtype" not in str(signature), name


def test_every_list_of_the_games_arguments_is_the_same():
    signature = inspect.signature(parallel_env)
    assert list(signature.parameters) == list(GameArguments.__annotations__)
    assert sorted(signature.parameters) == sorted(ARGUMENTS)
    assert [name for name in signature.parameters if name != "max_cycles"] == ARGUMENTS[:-1]
    assert inspect.signature(coop_mab_env.env).parameters == signature.parameters
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
    assert defaults == dataclasses.asdict(Settings()) | {"max_cycles": None}


@pytest.mark.parametrize("function", [OneSeatEnv, training_games])
def test_a_function_that_passes_the_arguments_on_lists_them_and_takes_its_own_defaults(function):
    call = inspect.signature(function).bind(horizon=7)
    call.apply_defaults()
    assert set(ARGUMENTS) <= call.arguments.keys()
    made = function(*call.args, **call.kwargs)
    assert (made.parallel_env if function is OneSeatEnv else next(made)).horizon == 7


@pytest.mark.parametrize("thing", [parallel_env, parallel.CoopBanditEnv, OneSeatEnv])
def test_an_environments_docstring_has_the_four_parts(thing):
    for part in ("Observation:", "Action:", "Reward:", "Episode end:"):
        assert part in thing.__doc__


def test_the_docstring_lists_the_inbox_as_it_is():
    listed = dict(re.findall(r"- `(\w+)`, shape (\(.*?\))", parallel_env.__doc__))
    env = parallel_env("path:3", n_arms=5, message_size=2, collisions="sensed")
    inbox = env.reset(seed=0)[0]["agent_1"]
    shapes = {key: eval(shape, {"S": 3, "K": 5, "M": 2}) for key, shape in listed.items()}
    assert shapes == {key: array.shape for key, array in inbox.items()}
    assert doctest.testmod(parallel) == (0, 4)


def test_a_debuggers_own_variable_is_not_taken_for_an_argument():
    def debugger(frame, *_):
        if frame.f_code.co_name in ("parallel_env", "env"):
            frame.f_locals["watched"] = 1

    before = sys.gettrace()
    sys.settrace(debugger)
    try:
        assert coop_mab_env.env(horizon=7).max_cycles == 7
    finally:
        sys.settrace(before)


def test_a_misspelt_argument_is_refused_with_the_remedy():
    for make in (parallel_env, coop_mab_env.env):
        with pytest.raises(ValueError, match="Did you mean 'horizon'"):
            make(horizn=5)
        with pytest.raises(TypeError, match="The graph sets the number of agents"):
            make(num_agents=4)
