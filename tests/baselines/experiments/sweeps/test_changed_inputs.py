"""However a value reaches outside code, runs of its old value never pass for those of the new."""

import importlib.util
import json
import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.compiler.contents import BLIND
from baselines.engine.jobs import Job
from baselines.executors import Inline
from baselines.experiments.store.keys import sign_of
from baselines.experiments.sweeps import runner
from baselines.experiments.sweeps.sweep_file import sweep_plan
from coop_mab_env import Bernoulli
from tests.helpers import play_sweep, run_python, stamps

GAME = {"graph": "path:2", "losses": np.tile([0, 1.0], (4, 1))}
RUNS, RARE = 12, 0.05
"""A chance of `RARE` in place of 0 changes some of those runs, and not the first."""

HEAD = """
import argparse, collections, dataclasses, enum, functools, os, pathlib, types, typing
import numpy as np
from baselines.toolkit import checked_inbox, kernel
from coop_mab_env import Adversary, Lie, Schedule
x = None
"""
POLICY = """
class P:
    def __init__(self, seat, x=None): self.rng, self.x = seat.rng, x
    def act(self, observation):
        x = self.x
        return int(self.rng.random() < {})
"""
HOLDER = "class C:\n    def __init__(self, v): self.v = v\n    def get(self): return self.v\n"

# For each kind, code that holds the value V, and how a policy reads it. `x` is its parameter.
SEEN = {
    "dataclass": ("@dataclasses.dataclass\nclass C: v: float\nx = C(V)", "x.v"),
    "frozen": ("@dataclasses.dataclass(frozen=True, slots=True)\nclass C: v: float = V", "C().v"),
    "field": (
        "@dataclasses.dataclass\nclass C: v: list = dataclasses.field(default_factory=lambda: [V])",
        "C().v[0]",
    ),
    "object": (HOLDER + "x = C(V)", "vars(x)['v']"),
    "namespace": ("x = types.SimpleNamespace(v=V)", "getattr(x, 'v')"),
    "arguments": ("ARGS = argparse.Namespace(v=V)", "ARGS.v"),
    "slots": (HOLDER + "    __slots__ = ['v']\nx = C(V)", "x.v"),
    "not pickled": (HOLDER + "    def __getstate__(self): return {}\nx = C(V)", "x.v"),
    "enum": ("class E(enum.Enum): A = 0.0; B = 0.05\nx = E(V)", "x.value"),
    "int enum": ("class E(enum.IntEnum): A = int(V * 100)", "E.A / 100"),
    "named tuple": ("class N(typing.NamedTuple): v: float = V", "N().v"),
    "partial": ("x = functools.partial(max, V)", "x(0)"),
    "method": (HOLDER + "x = C(V).get", "x()"),
    "closure": (HOLDER + "x = (lambda c: lambda: c.v)(C(V))", "x()"),
    "nested": (HOLDER + "x = {'a': [(collections.deque([C(V)]),)]}", "x['a'][0][0][0].v"),
    "deep": (HOLDER + "x = V\nfor _ in range(30): x = [x]", "np.ravel(x)[0]"),
    "set": ("x = {V}", "max(x)"),
    "order": ("x = dict.fromkeys(sorted([0, 0.05], key=lambda v: v != V))", "next(iter(x))"),
    "large array": ("x = np.zeros(5000); x[2500] = V", "x.sum()"),
    "object array": ("x = np.array([V, None])", "x[0]"),
    "numpy number": ("x = np.float32(V)", "x"),
    "generator": (
        "x = np.random.default_rng(int(V * 100))",
        "(x.bit_generator.seed_seq.entropy / 100)",
    ),
    "graph": (
        "import networkx as nx\nx = nx.Graph([(0, 1, {'v': V})])",
        "nx.dijkstra_path_length(x, 0, 1, 'v')",
    ),
    "scipy": ("from scipy import special\nW = [V]", "special.expm1(W[0])"),
    "float subclass": ("class F(float): pass\nx = F(V)", "x"),
    "global dict": ("CONFIG = {'v': V}", "CONFIG['v']"),
    "class attribute": (HOLDER + "class K: config = C(V)", "K.config.v"),
    "operator": ("class K:\n    def __getitem__(self, _): return V\nx = K()", "x[0]"),
    "property": ("class K:\n    v = functools.cached_property(lambda _: V)", "K().v"),
    "default": (HOLDER + "def f(*, c=C({'v': V})): return c.v['v']", "f()"),
    "function attribute": ("def f(): pass\nf.v = V", "f.v"),
    "kernel attribute": ("@kernel\ndef f(): return 0\nf.v = V", "f.v"),
    "function name": ("def f(): pass\nf.__name__ = str(V)", "float(f.__name__)"),
    "logger": ("import logging\nlog, W = logging.getLogger('mine'), V", "(log.debug('hi') or W)"),
    "inner class": ("W = V\ndef f():\n    class K: v = W\n    return K.v", "f()"),
    "module": (
        "settings = types.ModuleType('settings'); settings.table = [{0: V}]",
        "settings.table[0][0]",
    ),
    "read at import": ("W = float(open('v.txt').read())", "W"),
    "under a decorator": ("W = {0: V}\n@np.errstate(all='ignore')\ndef f(): return W[0]", "f()"),
}
UNSEEN = {
    "open": ("", "float(open('v.txt').read())"),
    "path": ("x = pathlib.Path('v.txt')", "float(x.read_text())"),
    "loadtxt": ("x = 'v.txt'", "np.loadtxt(x)"),
    "getattr": ("", "getattr(np, 'loadtxt')('v.txt')"),
    "environ": ("", "float(os.environ['CHANCE'])"),
    "getenv": ("from os import getenv", "float(getenv('CHANCE'))"),
    "import": ("def f():\n    import os\n    return os.getenv('CHANCE')", "float(f())"),
    "eval": ("W = V", "eval('W')"),
    "globals": ("W = V", "globals()['W']"),
    "back door": ("W = V", "self.act.__globals__['W']"),
    "annotation": ("class K: v: V", "K.__annotations__['v']"),
    "metadata": (
        "@dataclasses.dataclass\nclass C: v: int = dataclasses.field(metadata={0: V})",
        "dataclasses.fields(C)[0].metadata[0]",
    ),
    "a trusted library's reader": (
        "import networkx as nx\nopen('g.txt', 'w').write('0 V')",
        "max(nx.bipartite.read_edgelist('g.txt', nodetype=float))",
    ),
    "held module": ("x = types.ModuleType('settings'); x.v = V", "x.v"),
    "lru_cache": ("W = V\n@functools.cache\ndef f(): return W", "f()"),
    "frame": ("import pandas as pd\nx = pd.DataFrame({'v': [0] * 99 + [V] + [0] * 99})", "x.v[99]"),
    "read_csv": ("import pandas as pd", "pd.read_csv('v.txt', header=None)[0][0]"),
    "torch": ("import torch\nx = torch.nn.Threshold(1, V)", "x(torch.zeros(1)).item()"),
}
KINDS = SEEN | UNSEEN
HEAVY = ("frame", "read_csv", "torch")


def kinds(quick):
    return [pytest.param(k, marks=() if k in quick else pytest.mark.slow) for k in KINDS]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Runs a module's text anew, with V as a constant, in a file and in the environment."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "Processes", lambda _: Inline())

    def loaded(text, value):
        (tmp_path / "v.txt").write_text(str(value))
        monkeypatch.setenv("CHANCE", str(value))
        module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec("mine", None))
        monkeypatch.setitem(sys.modules, "mine", module)
        exec(HEAD + text.replace("V", repr(float(value))), vars(module))
        return module

    return loaded


@pytest.fixture
def played(monkeypatch):
    """The seed of each run that is played."""
    seeds, play = [], Job.play
    monkeypatch.setattr(Job, "play", lambda job: seeds.extend(job.seeds) or play(job))
    return seeds


def entry(load, kind, value):
    code, reading = KINDS[kind]
    module = load(f"{code}\n{POLICY.format(reading)}", value)
    return {"name": module.P, "x": module.x}


def sweep_of(policy, runs=RUNS, **env):
    return {"policies": [policy], "runs": runs, "env": GAME | env}


@pytest.mark.parametrize("kind", kinds(quick=KINDS.keys() - HEAVY))
def test_a_sign_shows_the_change_or_says_that_it_is_blind(kind, load):
    old, again, new = (sign_of(entry(load, kind, value)) for value in (0, 0, RARE))
    assert old.startswith(BLIND) == (kind in UNSEEN), old
    assert again == old
    assert new != old or kind in UNSEEN


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("kind", kinds(quick=["dataclass", "environ"]))
def test_a_changed_value_is_refused_and_an_unchanged_one_resumes(kind, load, played):
    out = Path("out")
    table, before = play_sweep(sweep_of(entry(load, kind, 0)), out, jobs=1), stamps(out)
    with pytest.raises(ValueError, match="plays differently"):
        play_sweep(sweep_of(entry(load, kind, RARE)), out, jobs=1)
    assert played[-1] > 0  # the first run alone would not have shown it
    assert (table, before) == ((out / "results.csv").read_bytes(), stamps(out))
    played.clear()
    play_sweep(sweep_of(entry(load, kind, 0), RUNS + 1), out, jobs=1)
    assert played == ([0, RUNS] if kind in SEEN else [*range(RUNS + 1)])
    assert before.items() < stamps(out).items()


RULES = {
    "losses": """class R(Adversary):
    def losses(self, rounds): return np.outer(self.rng.random(len(rounds)) < {}, [0, 1.0])""",
    "links": """class R(Schedule):
    def links(self, rounds): return self.rng.random((len(rounds), self.n_links)) >= {}""",
    "lie": """class R(Lie):
    def forge(self, *_): return None if self.rng.random() < {} else dict()""",
}


@pytest.mark.parametrize("kind", ["global dict", "environ"])
@pytest.mark.parametrize("rule", RULES)
def test_a_value_that_a_rule_of_the_game_reads_has_every_run_replayed(rule, kind, load, played):
    def play(value):
        code, reading = KINDS[kind]
        made = load(f"{code}\n{RULES[rule].format(reading)}", value).R()
        config = sweep_of("uniform", 3, n_arms=2, horizon=4, liars=[0], **{rule: made})
        played.clear()
        play_sweep(config, Path("out"), jobs=1)
        return played

    play(0)
    assert play(0) == ([0] if kind in SEEN else [0, 1, 2])
    assert play(1e-12) == [0, 1, 2]


def test_another_game_around_an_unchanged_adversary_has_every_run_replayed(load, played, tmp_path):
    losses = load(RULES["losses"].format(0.5), 0).R()
    for drop in (0, 1e-12):
        config = sweep_of("uniform", 3, n_arms=2, horizon=4, losses=losses, drop_probability=drop)
        play_sweep(config, tmp_path / "out", jobs=1)
    assert played == [0, 1, 2] * 2


def test_a_built_in_adversary_that_was_given_a_method_is_outside_code(load, tmp_path):
    def play(loss):
        losses, table = Bernoulli([0, 1]), {"row": [0, loss]}
        losses.losses = lambda rounds: np.tile(table["row"], (len(rounds), 1))
        play_sweep(sweep_of("uniform", 1, horizon=4, losses=losses), tmp_path / "out", jobs=1)

    play(1.0)
    with pytest.raises(ValueError, match="plays differently"):
        play(0.5)


def test_an_entry_that_failed_before_the_sweep_does_not_inherit_old_runs(load):
    runner.run_plan(sweep_plan(sweep_of(entry(load, "global dict", 0))), "out", 1, progress=False)
    plan = sweep_plan(sweep_of(entry(load, "global dict", 1)))
    with pytest.raises(ValueError, match="plays differently"):
        runner.run_plan(replace(plan, failures={plan.cells[0].label: "early"}), "out", 1)


def test_a_blind_sweep_says_what_it_cannot_see(load, tmp_path, caplog):
    config = sweep_of(entry(load, "loadtxt", 0) | {"label": "mine"}, 1)
    with caplog.at_level(logging.INFO, "baselines"):
        for _ in range(2):
            play_sweep(config, tmp_path / "out", jobs=1)
    assert "'mine' is blind to numpy.loadtxt. Replaying" in caplog.text


DATA = st.recursive(
    st.none() | st.booleans() | st.integers(0, 2) | st.sampled_from([0.0, 1.0, "", "1", b"1"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.tuples(inner, inner)
        | st.dictionaries(st.sampled_from("ab"), inner)
    ),
    max_leaves=4,
)


@given(DATA, DATA)
def test_data_has_one_sign_just_if_it_is_written_alike(first, second):
    signs = [sign_of(eval(repr(value))) for value in (first, second)]
    assert (signs[0] == signs[1]) == (repr(first) == repr(second))


@pytest.mark.slow
def test_an_ordinary_file_has_the_same_sign_in_every_process(tmp_path):
    rules = RULES["links"].format(0.1)
    body = POLICY.format("len({'a', 'b', 'c'} & NAMES) * Config().v").replace(
        "    def act", "    @checked_inbox\n    def act"
    )
    (tmp_path / "mine.py").write_text(
        f"{HEAD}{rules}\nNAMES = set('abcdef')\n"
        f"@dataclasses.dataclass\nclass Config: v: int = 0{body}"
    )
    code = """
import json
from baselines.experiments.sweeps.sweep_file import sweep_plan
plan = sweep_plan({"policies": ["mine.py:P", "cftrl"], "env": {"links": "mine.py:R"}})
print(json.dumps([cell.code for cell in plan.cells]))
"""
    first, second = (json.loads(run_python(code, cwd=tmp_path)) for _ in range(2))
    assert first == second
    assert not any(sign.startswith(BLIND) for sign in first), first


def test_a_factory_that_is_a_tuple_is_no_built_in_policy(load, tmp_path):
    factory = (
        "class F(typing.NamedTuple):\n    n: int\n    def __call__(self, seat): return P(seat)"
    )

    def config(value):
        return sweep_of({"name": load(POLICY.format("V") + factory, value).F(0)})

    play_sweep(config(0), tmp_path / "out")
    with pytest.raises(ValueError, match="plays differently"):
        play_sweep(config(RARE), tmp_path / "out")
