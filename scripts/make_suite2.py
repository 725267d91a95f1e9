"""Write suite 2's data: the worst case of each built-in entry, and the tuned rates.

It uses ordinary seeds, which the board never plays, and it never looks at a ranking. The data is
frozen: to change it is to make a new suite.
"""

import json
from pathlib import Path

from baselines import regret_bounds, stress, tune
from baselines.experiments.ranking import suite2
from baselines.experiments.sweeps.plan import Contender
from baselines.policies.catalog import CLASSIC_POLICIES
from baselines.teams.resolve import parameter_names, resolve_policy
from coop_mab_env import parallel_env

SEED = 2
BUDGETS = {"adaptive-ftrl": 2000}
"""Our own policy has no proof, so it gets twice the default."""


def worst_case(entry: Contender) -> dict:
    """Of a search on each network, the one with the highest score."""
    cases = []
    for network in suite2.DESIGN.networks:
        env = parallel_env(**suite2.DESIGN.options(network, "bernoulli"))
        budget = {"budget": BUDGETS[entry.label]} if entry.label in BUDGETS else {}
        case = stress(entry.policy, env, seed=SEED, progress=False, **budget, **entry.params)
        score = case.regret / regret_bounds(env).lower_order.mean()
        print(
            f"{entry.label} on {network}: regret {case.regret:.0f}, score {score:.2f}", flush=True
        )
        cases.append((score, network, case.adversary))
    _, network, adversary = max(cases, key=lambda case: case[0])
    place = {"against": entry.label, "network": network}
    return {**place, "hold": adversary.hold, "segments": adversary.segments}


def tuned_rate(name: str, found: list[dict]) -> float:
    track = suite2.DESIGN.with_data({"tuned": {}, "found": found})
    games = (track.options(network, losses) for network, _, losses in track.scenarios())
    envs = [parallel_env(**options) for options in games]
    tuned = tune(name, envs, {"learning_rate": (1e-3, 1.0)}, seed=SEED, progress=False)
    print(f"{name}: {tuned.params}, worst score {tuned.score:.2f}", flush=True)
    return tuned.params["learning_rate"]


if __name__ == "__main__":
    found = [worst_case(Contender(name, name)) for name in CLASSIC_POLICIES if name != "uniform"]
    rated = [n for n in CLASSIC_POLICIES if "learning_rate" in parameter_names(resolve_policy(n))]
    rates = {name: tuned_rate(name, found) for name in rated}
    found += [worst_case(Contender(f"{n}-tuned", n, {"learning_rate": rates[n]})) for n in rates]
    cases = ",\n".join(f"  {json.dumps(case)}" for case in found)
    text = f'{{"rates": {json.dumps(rates)},\n "found": [\n{cases}\n]}}\n'
    Path(suite2.__file__).with_name(suite2.DATA_FILE).write_text(text, encoding="utf-8")
