"""Each size in docs/reference/limits.md is refused before its arrays are built."""

import tracemalloc

import pytest

from baselines import record, simulate, sweep
from coop_mab_env import parallel_env

GRID = {"delay": list(range(150)), "n_arms": list(range(2, 152))}
TOO_LARGE = {
    "agents": lambda: parallel_env("cycle:1000001"),
    "links": lambda: parallel_env("complete:3200"),
    "random links": lambda: parallel_env("erdos-renyi:100000,0.5"),
    "arms": lambda: parallel_env(n_arms=1_000_001),
    "slots under jitter": lambda: parallel_env(jitter=900_000, horizon=10**7),
    "messages in flight": lambda: parallel_env(n_arms=10_000, delay=10**5, horizon=10**6).reset(),
    "inboxes": lambda: parallel_env("star:2000", n_arms=100).reset(),
    "results": lambda: simulate("uniform", parallel_env("cycle:1000"), runs=10**6),
    "trace": lambda: record("uniform", parallel_env(horizon=10**12)),
    "runs": lambda: simulate("uniform", parallel_env(), runs=10**6 + 1),
    "combinations": lambda: sweep({"policies": ["uniform"], "grid": GRID}, "never-written"),
}


@pytest.mark.parametrize("request_", TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_size_past_its_limit_is_refused_in_little_memory(request_):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"limit|at most|to 1,?000,?000"):
            request_()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50 * 2**20
