"""The robust recipe on suite 3's core track, with a fresh search against each model.

Usage: python benchmarks/robust.py [FOLDER [--all]]. Models already in FOLDER are not trained again.
`--all` adds two more seeds, and three other designs.
"""

import json
import sys
import time
from pathlib import Path

from timing import print_head, print_row

from baselines import benchmark
from baselines.learned import train
from baselines.learned.robust_agent import RobustModel
from baselines.learned.training import robust
from coop_mab_env.losses.synthetic import ADVERSARIES


def trained(file: Path, **options) -> str:
    if not file.exists():
        started = time.perf_counter()
        train(file, progress=False, **options)
        print(f"{file.name} trained in {time.perf_counter() - started:.0f} s", flush=True)
    return str(file)


def without_the_ftrl_step(file: Path) -> RobustModel:
    if not file.exists():
        trainer = robust.Trainer(0, {}, None, corrects=False)
        trainer.learn(robust.DEFAULT_STEPS, lambda _: None)
        file.write_text(json.dumps(trainer.model.weights))
    return RobustModel.of(json.loads(file.read_text()), corrects=False)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "results/models")
    everything = "--all" in sys.argv[2:]
    entries = {
        f"robust, seed {seed}": trained(folder / f"robust-{seed}.zip", recipe="robust", seed=seed)
        for seed in range(3 if everything else 1)
    }
    if everything:
        entries["features alone"] = without_the_ftrl_step(folder / "features-alone.json")
        entries["default PPO"] = trained(folder / "model-0.zip")
        mixed = {"adversaries": list(ADVERSARIES), "horizon": 1000, "steps": 3_000_000}
        entries["PPO on five adversaries"] = trained(folder / "mixed.zip", **mixed)
    listed = [{"label": label, "name": policy} for label, policy in entries.items()]
    for stress in (False, True):
        out = folder / f"board-{len(listed)}"
        board = benchmark(
            [*listed, "adaptive-ftrl"], suite=3, only=True, stress=stress, runs=100, out=out
        )
        print(f"\nWith{'' if stress else 'out'} a fresh search")
        print_head("Entry", "Worst score", "Typical score", "Worst scenario")
        for row in board.itertuples():
            worst = f"{row.worst_score:.2f} ± {row.worst_score_ci:.2f}"
            typical = f"{row.typical_score:.3f} ± {row.typical_score_ci:.3f}"
            print_row(row.policy, worst, typical, row.worst_scenario)
