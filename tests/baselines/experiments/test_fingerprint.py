import pytest

from baselines.experiments.store.keys import fingerprint
from tests.helpers import run_python

NOTEBOOK = """
import dataclasses, logging, threading
import numpy as np

EPSILON = 0.1
SETTINGS = {"floor": 2}
lock, log = threading.Lock(), logging.getLogger("mine")
seat = "an unrelated variable"

def helper(x, *, power=3):
    return [EPSILON * x**power for _ in range(2)] if x else helper(1)

@dataclasses.dataclass
class Mine:
    seat: object
    weights = np.array([4.0])

    @staticmethod
    def scale():
        return 5 * SETTINGS["floor"]

    def act(self, observation):
        with lock:
            log.debug(self.seat)
        return helper(Mine.scale())
"""


def digest(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return fingerprint(namespace["Mine"])


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.1", "0.2"), (": 2}", ": 1}"), ("=3", "=1"), ("4.0", "1.0"), ("5 *", "1 *"), ("x**", "x*")],
)
def test_an_edit_to_anything_a_notebooks_policy_uses_is_noticed(old, new):
    assert digest(NOTEBOOK.replace(old, new)) != digest(NOTEBOOK)


def test_nothing_else_changes_the_digest():
    assert digest("\n\n" + NOTEBOOK.replace("unrelated", "other")) == digest(NOTEBOOK)
    script = (
        f"{NOTEBOOK}\nfrom {fingerprint.__module__} import fingerprint\nprint(fingerprint(Mine))"
    )
    assert run_python(script) == run_python(script)
