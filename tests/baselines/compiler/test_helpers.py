"""An edit to any kind of helper, or to a value that it reads, never leaves old code playing."""

import dataclasses
import json
import os

import pytest

from baselines import jit, simulate
from baselines.compiler.dependencies import Dependencies
from baselines.compiler.proof import replay
from baselines.compiler.unseen import unseen
from baselines.policies.catalog import POLICIES, policy_class
from baselines.toolkit import kernel
from coop_mab_env import parallel_env
from tests.helpers import run_python

pytestmark = pytest.mark.slow

HEAD = """
import collections, functools, os, types, numba, numpy as np
from numba import extending as ex
"""
# For each kind, code in which EDIT goes from 0 to 1, and an expression that then grows.
IN_THE_DIGEST = {
    "signature": ("@numba.njit(['int64(f8)', 'f8(f8)'][EDIT])\ndef h(x): return 1.5 * x", "h(x)"),
    "static": (
        "class K:\n    @staticmethod\n    @numba.njit(['int64(f8)', 'f8(f8)'][EDIT])\n"
        "    def h(x): return 1.5 * x",
        "K.h(x)",
    ),
    "locals": (
        "@numba.njit(locals={'y': [numba.int64, numba.float64][EDIT]})\n"
        "def h(x):\n    y = 1.5 * x\n    return y",
        "h(x)",
    ),
    "constant": ("C = EDIT\n@numba.njit\ndef h(x): return x + C", "h(x)"),
    "fields": ("N = collections.namedtuple('N', ['a b', 'b a'][EDIT])", "N(2 * x, x).b"),
    "cached property": (
        "class K:\n    c = functools.cached_property(lambda _: EDIT)\nk = K()",
        "k.c",
    ),
    "class property": (
        "class D:\n    def __get__(self, *_): return EDIT\nclass K: c = D()",
        "K.c",
    ),
    "record": ("R = np.array([(1 + EDIT * 1e-3,)], [('c', 'f8')])[0]", "R['c']"),
}
OFF_THE_DISK = {
    "compiled earlier": ("C = EDIT\n@numba.njit('f8(f8)')\ndef h(x): return x + C\nC = 5", "h(x)"),
    "vectorize": ("C = EDIT\n@numba.vectorize(['f8(f8)'])\ndef h(x): return x + C", "h(x)"),
    "lazy vectorize": ("C = EDIT\n@numba.vectorize\ndef h(x): return x + C", "h(x)"),
    "guvectorize": (
        "C = EDIT\n@numba.guvectorize(['f8[:], f8[:]'], '(n)->(n)')\n"
        "def g(a, out): out[0] = a[0] + C\n"
        "@numba.njit\ndef h(x):\n    out = np.zeros(1)\n"
        "    g(np.full(1, x), out)\n    return out[0]",
        "h(x)",
    ),
    "cfunc": ("C = EDIT\n@numba.cfunc('f8(f8)')\ndef h(x): return x + C", "h(x)"),
    "jitclass": (
        "@numba.experimental.jitclass([('v', [numba.int64, numba.float64][EDIT])])\n"
        "class K:\n    def __init__(self, v): self.v = v",
        "K(1.5 * x).v",
    ),
    "stencil": (
        "C = EDIT\n@numba.stencil\ndef s(a): return a[0] + C\n"
        "@numba.njit\ndef h(x): return s(np.full(3, x))[1]",
        "h(x)",
    ),
    "overload": (
        "def h(x): return x\n@ex.overload(h)\ndef _(x): return lambda x: x + EDIT",
        "h(x)",
    ),
    "overload of numpy": (
        "from numpy import i0\n@ex.overload(i0)\ndef _(x): return lambda x: x + EDIT",
        "i0(x)",
    ),
    "overload_method": (
        "@ex.overload_method(numba.types.Float, 'edited')\ndef _(x): return lambda x: x + EDIT",
        "x.edited()",
    ),
    "register_jitable": (
        "@ex.register_jitable(locals={'y': [numba.int64, numba.float64][EDIT]})\n"
        "def h(x):\n    y = 1.5 * x\n    return y",
        "h(x)",
    ),
    "intrinsic": (
        "os.environ['CONSTANT'] = 'EDIT'\n@ex.intrinsic\ndef h(_, x):\n"
        "    import os\n    c = float(os.environ['CONSTANT'])\n"
        "    return x(x), lambda context, *_: context.get_constant(x, c)",
        "h(x)",
    ),
    "lower_builtin": (
        "def h(x): pass\nex.type_callable(h)(lambda _: lambda x: x)\n"
        "ex.lower_builtin(h, numba.float64)(lambda c, *_: c.get_constant(numba.float64, EDIT))",
        "h(x)",
    ),
    "float subclass": ("class F(float): pass\nC = F(EDIT)", "x + C"),
    "__getattr__": (
        "class K(dict):\n    def __getattr__(self, name):\n"
        "        return self[name] if name in self else object.__getattribute__(self, name)\n"
        "k = K(c=EDIT)",
        "k.c",
    ),
}
KINDS = IN_THE_DIGEST | OFF_THE_DISK


def source(kind, edit):
    code, expression = KINDS[kind]
    return f"{HEAD}{code.replace('EDIT', str(edit))}\ndef use(x): return {expression}\n"


def found_in(text):
    scope = {"__name__": "mine"}
    exec(compile(text, "mine.py", "exec"), scope)
    found = Dependencies()
    found.add_function(scope["use"])
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_a_helper_is_in_the_digest_or_keeps_its_users_off_the_disk(kind):
    old, again, new = (found_in(source(kind, edit)) for edit in (0, 0, 1))
    assert bool(unseen(old)) == (kind in OFF_THE_DISK)
    assert kind in OFF_THE_DISK or old.digest == again.digest != new.digest
    for name in POLICIES:
        built_in = Dependencies("act")
        built_in.add_class(policy_class(name))
        assert not unseen(built_in)


@pytest.mark.parametrize("option", ["fastmath=True", "error_model='numpy'", "boundscheck=True"])
def test_each_option_of_njit_is_in_the_digest(option):
    text = HEAD + "@numba.njit({})\ndef h(x): return x\ndef use(x): return h(x)"
    assert found_in(text.format(option)).digest != found_in(text.format("")).digest


def test_a_helper_stays_seen_after_it_is_compiled_until_its_constant_changes():
    found = found_in(source("constant", 0))
    (use,) = found.roots
    assert not unseen(found)
    use(1.0)
    assert not unseen(found)
    use.__globals__["C"] = 1
    assert unseen(found)


def in_new_process(code, folder):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return json.loads(run_python(code, cwd=folder, env=variables))


CALL_EACH = """
import json, pathlib, numba.core.event
from baselines.toolkit import kernel
found = {}
for file in pathlib.Path().glob("*.py"):
    scope = {"__name__": "__main__"}
    exec(compile(file.read_text(), str(file), "exec"), scope)
    with numba.core.event.install_recorder("numba:compile") as compiling:
        found[file.stem] = [kernel(scope["use"])(1.0), bool(compiling.buffer)]
print(json.dumps(found))
"""


def test_a_later_process_runs_each_edit_and_compiles_only_what_it_must(tmp_path):
    def run(edit):
        for kind in KINDS:
            (tmp_path / f"{kind}.py").write_text(source(kind, edit))
        return in_new_process(CALL_EACH, tmp_path)

    old, new, again = run(0), run(1), run(1)
    assert [kind for kind in KINDS if not old[kind][0] < new[kind][0] == again[kind][0]] == []
    assert {kind for kind in KINDS if again[kind][1]} == OFF_THE_DISK.keys()


PLAY = """
import json
from baselines import jit, simulate
from coop_mab_env import parallel_env
class Plain:
    def __init__(self, seat): pass
    def act(self, observation): return np.array([1.0, use(1.0)])
env = parallel_env("path:2", losses=np.tile([0, 1.0], (10, 1)))
print(json.dumps([simulate(p, env, 1).mean_regret for p in (jit(Plain, verify=False), Plain)]))
"""


def test_a_class_plays_the_edited_signature_of_its_helper(tmp_path):
    regrets = [in_new_process(source("signature", edit) + PLAY, tmp_path) for edit in (0, 1)]
    assert regrets == [pytest.approx([5, 5]), pytest.approx([6, 6])]


def test_a_class_whose_helper_reads_a_constant_is_compiled_once(tmp_path):
    again = """
with numba.core.event.install_recorder("numba:compile") as compiling:
    for _ in range(2):
        simulate(jit(Plain), env, 1)
print(json.dumps(sorted({event.data["dispatcher"].__name__ for _, event in compiling.buffer})))
"""
    code = source("constant", 1) + PLAY.partition("print")[0] + again
    first, second = (in_new_process(code, tmp_path) for _ in range(2))
    assert "act" in first
    assert "act" not in second


def test_a_base_class_that_a_library_made_is_in_the_digest():
    def digest(act):
        found = Dependencies("act")
        found.add_class(type("Mine", (dataclasses.make_dataclass("B", [], namespace=act),), {}))
        return found.digest

    assert digest({"act": lambda *_: 0}) != digest({"act": lambda *_: 1})


def test_a_change_inside_an_opaque_value_is_compiled_afresh():
    class Settings(dict):
        def __getattr__(self, name):
            return self[name] if name in self else object.__getattribute__(self, name)

        def __reduce__(self):
            return dict, (dict(self),)

    settings = Settings(rate=1.0)
    scaled = kernel(lambda x: x * settings.rate)
    assert scaled(2.0) == 2
    settings["rate"] = 3.0
    assert scaled(2.0) == 6


READ_BACK = """
import json, numpy as np, numba
from baselines.compiler.readback import _reader
from baselines.compiler.store import Store, one_value
def read(array):
    kind, store = numba.typeof(array), Store()
    return _reader(kind, True)(store.put(one_value(kind, True), value=array)).tolist()
print(json.dumps([read(np.ones((1, 1), dtype)) for dtype in {}]))
"""
PASS_RECORDS = """
import json, numpy as np
from baselines.toolkit import kernel
copied = kernel(lambda rows: rows.copy())
print(json.dumps([copied(np.ones(1, [("a", dtype)])).tolist() for dtype in {}]))
"""


@pytest.mark.parametrize("code", [READ_BACK, PASS_RECORDS], ids=["attributes", "numpy records"])
def test_code_that_two_processes_cached_for_types_of_one_name_is_kept_apart(code, tmp_path):
    for dtypes in (["i8"], ["f8"], ["i8", "f8"]):
        assert in_new_process(code.format(dtypes), tmp_path) == [[[1]]] * len(dtypes)


def test_a_proof_is_made_again_if_what_init_reads_has_changed_or_cannot_be_seen(monkeypatch):
    proofs, start = [], replay.Replay.start
    monkeypatch.setattr(replay.Replay, "start", lambda *a: proofs.append(1) or start(*a))
    settings = type(os)("settings")
    settings.arm = 0

    @jit
    class Mine:
        def __init__(self, seat):
            self.arm = settings.arm() if callable(settings.arm) else settings.arm

        def act(self, observation):
            return self.arm

    def n_proofs():
        proofs.clear()
        for _ in range(2):
            simulate(Mine, parallel_env("path:2", horizon=3), 1)
        return len(proofs)

    assert n_proofs() == 1
    settings.arm = 1
    assert n_proofs() == 1
    settings.arm = lambda: int(os.getenv("ARM", "0"))
    assert n_proofs() == 2


@pytest.mark.parametrize(
    ("holder", "reading"),
    [
        ("class E(enum.Enum):\n    A = 1\n    w = property(lambda _: W[0])", "E.A.w"),
        ("class E(enum.IntEnum): A = 1\nE.A.w = W[0]\nmode = E.A", "mode.w"),
        ("def h(x): return x\nh.w = W[0]", "h.w"),
        ("@numba.njit\ndef h(x): return x\nh.w = W[0]", "h.w"),
    ],
)
def test_an_attribute_of_any_constant_is_in_the_digest(holder, reading):
    text = f"{HEAD}import enum\nW = [{{}}]\n{holder}\ndef use(x): return x * {reading}"
    old, again, new = (found_in(text.format(weight)) for weight in (1.0, 1.0, 9.0))
    assert old.digest == again.digest != new.digest
    assert not unseen(old)
