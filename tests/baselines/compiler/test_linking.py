"""A class is compiled as one whole, and a user is told so."""

import os
import pty
import subprocess
import sys

import numba
import numpy as np
import pytest

from baselines import jit, simulate
from baselines.compiler import linking
from coop_mab_env import parallel_env

NOTICE = "happens once"
SOLVE = "from baselines.toolkit import softmax; softmax([0, 1], 1)"


def test_only_the_whole_gets_machine_code_and_it_shows_only_its_entry():
    """Later code once took an optimised copy of NRT_decref for its own, and crashed."""
    helper = numba.njit(**linking.AS_PART)(lambda size: np.ones(size).sum())
    caller = numba.njit(**linking.AS_PART)(lambda size: helper(size) + 1)
    caller.compile((numba.int64,))
    for result in (*helper.overloads.values(), *caller.overloads.values()):
        assert not result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    with numba.core.compiler_lock.global_compiler_lock:
        library, portable = linking.linked(result, "one_whole")
    module = library._final_module
    defined = [s for s in (*module.functions, *module.global_variables) if not s.is_declaration]
    assert [s.name for s in defined if s.linkage.name != "private"] == ["one_whole"]
    assert portable
    assert library.get_pointer_to_function("one_whole")


def is_even(number):
    if number == 0:
        return True
    return is_odd(number - 1)


def is_odd(number):
    if number == 0:
        return False
    return is_even(number - 1)


def counting(limit):
    for number in range(limit):  # noqa: UP028
        yield number


def announce(played):
    if played == 3:
        print("round", played)


class Unusual:
    def __init__(self, seat):
        self.n_arms = seat.n_arms

    def act(self, observation):
        played, total = observation["round"][0], 0
        announce(played)
        for number in counting(played):
            total += number
        return (total + is_even(played)) % self.n_arms


@pytest.mark.slow
def test_helpers_may_print_yield_and_call_each_other(capsys):
    env = parallel_env("path:1", horizon=9)
    compiled = simulate(jit(type("Compiled", (Unusual,), {}), verify=False), env, 1)
    assert (compiled.path, capsys.readouterr().out) == ("compiled", "round 3\n")
    assert compiled.regret == simulate(Unusual, env, 1).regret


def told(code, cache, at_a_terminal, news=NOTICE):
    ours, theirs = pty.openpty() if at_a_terminal else os.pipe()
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, "-c", code], stderr=theirs, env=variables, check=True)
    os.write(theirs, b".")
    text = os.read(ours, 2**16).decode()
    os.close(ours), os.close(theirs)
    return text.count(news)


@pytest.mark.slow
def test_python_tells_of_compiling_once_and_only_at_a_terminal(tmp_path):
    quiet = "import logging; logging.getLogger('baselines.compiler').setLevel('WARNING'); "
    assert told(SOLVE, tmp_path / "a", True) == 1
    assert told(SOLVE, tmp_path / "a", True) == 0
    assert told(SOLVE, tmp_path / "b", False) == 0
    assert told(quiet + SOLVE, tmp_path / "c", True) == 0


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["uniform", "mine.py:Mine"])
def test_the_command_line_tells_of_compiling_though_a_worker_does_it(policy, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from baselines import jit\n@jit\nclass Mine:\n"
        "    def __init__(self, seat): self.arm = 0\n"
        "    def act(self, observation): return self.arm\n"
    )
    counts, variables = [], {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for out in "ab":
        command = ["-m", "baselines.cli", "run", "--policy", policy, "--horizon=9", "--out", out]
        options = {"cwd": tmp_path, "env": variables, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, *command], check=True, **options)
        counts.append(done.stderr.count(NOTICE))
    assert counts == [1, 0]


@pytest.mark.slow
def test_all_workers_together_tell_of_compiling_once(tmp_path):
    code = (
        "import baselines, coop_mab_env as c; env = c.parallel_env(horizon=9, losses='chaser')\n"
        "for name, jobs in ('uniform', 2), ('exp3', 2), ('cftrl', 1):\n"
        "    baselines.simulate(name, env, runs=4, jobs=jobs)"
    )
    assert told(code, tmp_path, True) == 1


@pytest.mark.slow
def test_a_class_that_cannot_be_cached_is_named_in_each_process(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "from baselines import jit\n@jit\nclass Loud:\n"
        "    def __init__(self, seat): self.arm = 0\n"
        "    def act(self, observation): print(self.arm); return self.arm\n"
    )
    code = "import baselines, coop_mab_env as c; env = c.parallel_env(horizon=2)\n"
    code += f"baselines.simulate('{file}:Loud', env)"
    assert [told(code, tmp_path / "cache", True, "Loud cannot be cached") for _ in "ab"] == [1, 1]
