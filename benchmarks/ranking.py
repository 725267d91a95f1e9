"""The whole command that ranks an entry on suite 3's core track, beside the board without it.

One row plays suite 4's core track. The built-in policies are compiled first, and the jit entry is
not.
"""

import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from policy_sources import edited_source_of
from timing import print_head, print_row

MODULE = """
import torch
from baselines.learned import as_policy

torch.manual_seed(0)
layers = torch.nn.Linear(41, 64), torch.nn.Tanh(), torch.nn.Linear(64, 64), torch.nn.Tanh()
Mine = as_policy(torch.nn.Sequential(*layers, torch.nn.Linear(64, 10)))
"""


def new_jit_class() -> str:
    """A copy of CFTRL that no cache has seen."""
    return edited_source_of("cftrl", uuid.uuid4().int % 2**31).replace("class CFTRL", "class Mine")


def seconds(source: str = "", *options: str, suite: str = "3") -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(source, "utf-8")
        entry = ["--policy", "mine.py:Mine"] * bool(source)
        command = [Path(sys.executable).with_name("coop-mab"), "benchmark", "--suite", suite]
        started = time.perf_counter()
        subprocess.run([*command, *entry, *options], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started


if __name__ == "__main__":
    seconds("", "--runs", "2")
    seconds("", "--runs", "2", suite="4")
    alone, longer = seconds(), seconds(suite="4")
    print_head("Entry", "Seconds", "Over the built-in entries alone", "With --stress, s")
    print_row("None", f"{alone:.0f}", "1.0", "")
    print_row("None, on suite 4", f"{longer:.0f}", f"{longer / alone:.1f}", "")
    for name, source in (("A jit copy of cftrl", new_jit_class), ("A torch MLP", lambda: MODULE)):
        plain, stressed = seconds(source()), seconds(source(), "--stress")
        print_row(name, f"{plain:.0f}", f"{plain / alone:.1f}", f"{stressed:.0f}")
