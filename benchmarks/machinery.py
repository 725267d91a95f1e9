"""What the two uses of numba's private parts are worth. Each variant compiles a copy afresh."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import print_head, print_row

import baselines

POLICIES = ["cftrl", "dftrl", "exp3-coop"]
TIMING = f"""
import json, timeit, baselines, coop_mab_env
env = coop_mab_env.parallel_env(horizon=10_000)
runs = [lambda name=name: baselines.simulate(name, env, 20, jobs=1) for name in {POLICIES}]
print(json.dumps([min(timeit.repeat(run, number=1, repeat=9)) for run in runs]))
"""
VARIANTS = {
    "As built": None,
    "One arm at a time": ("plain_lanes.py", "WIDTH = 4", "WIDTH = 1"),
    "With reference counting": ("compiling.py", '"_nrt": False', '"_nrt": True'),
}


def seconds(edit: tuple[str, str, str] | None) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(Path(baselines.__file__).parent, Path(folder, "baselines"))
        if edit:
            file = copy / "toolkit" / "kernels" / edit[0]
            assert edit[1] in file.read_text("utf-8")
            file.write_text(file.read_text("utf-8").replace(*edit[1:]), "utf-8")
            for cached in copy.rglob("*.nbc"):
                cached.unlink()
        return json.loads(subprocess.check_output([sys.executable, "-c", TIMING], cwd=folder))


if __name__ == "__main__":
    times = {name: seconds(edit) for name, edit in VARIANTS.items()}
    built = times.pop("As built")
    print_head("Time, over that as built", *POLICIES)
    for name, variant in times.items():
        print_row(name, *(f"{slow / fast:.2f}" for slow, fast in zip(variant, built, strict=True)))
