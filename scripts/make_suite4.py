"""Write suite 4's data: the tuned parameters, attacks and par of its two own tracks.

`python scripts/make_suite4.py` makes both again. Name a track to make only that. It plays ordinary
seeds, which no board plays. The data is frozen: to change it is to make a new suite.
"""

import dataclasses
import json
import sys
from pathlib import Path

import numpy as np
from make_suite3 import HEATS, SPACES, TUNING_SEED, as_text, attacks, par_of, run_regrets

from baselines.experiments.ranking import suite3, suite4
from baselines.experiments.ranking.standing import AGAINST
from baselines.experiments.ranking.track import Scenario, Track, read_data
from baselines.experiments.ranking.tune import DEFAULT_BUDGET, scored_games, tune_on
from baselines.experiments.sweeps.plan import Contender
from coop_mab_env.losses.adversary_file import adversary_of

FILE = Path(suite4.__file__).with_name(suite4.DATA_FILE)
PRUNING_SEED, CHOOSING_SEED, PRUNING_RUNS = 20, 21, 10
ENOUGH = 0.9
"""The scenarios that are kept give every entry at least this share of its worst regret."""
LEADERS = ("adaptive-ftrl", "adaptive-ftrl-ix", "coop-tsallis")
ADAPTIVE_HEATS = ((4, 3, None), (30, 2, 4), (150, 2, 1))
ADAPTIVE_PAR_RUNS = 400


def long_networks(track: Track) -> list[str]:
    return [name for name, options in track.networks.items() if options["horizon"] > 1000]


def needed(track: Track, network: str) -> list[dict]:
    """Of the attacks on a long network, whose runs are dear: the leaders', and a few more."""
    scenarios = [scenario for scenario in track.scenarios() if scenario.network == network]
    means = np.array(
        [
            [run_regrets(track, entry, s, PRUNING_RUNS, PRUNING_SEED).mean() for s in scenarios]
            for entry in track.entries
        ]
    )
    serves = means >= ENOUGH * means.max(axis=1, keepdims=True)
    names = np.array([scenario.adversary for scenario in scenarios])
    kept = ~np.char.startswith(names, AGAINST) | np.isin(names, [AGAINST + e for e in LEADERS])
    while (spared := ~serves[:, kept].any(axis=1)).any():
        kept[serves[spared].sum(axis=0).argmax()] = True
    here = [case for case in track.found if case["network"] == network]
    return [case for case in here if AGAINST + case["against"] in names[kept]]


def pruned(design: Track, data: dict) -> list[dict]:
    long = long_networks(design)
    found = [case for case in data["found"] if case["network"] not in long]
    return found + [case for network in long for case in needed(design.with_data(data), network)]


def made_core(design: Track) -> dict:
    """Suite 3's networks keep their tuned rates and attacks. The long ones get their own."""
    earlier, long = read_data(suite3.DATA_FILE)["core"], long_networks(design)
    newcomers = [e for e in design.entries if e not in suite3.DESIGNS["core"].entries]
    found = attacks(design, newcomers, list(suite3.DESIGNS["core"].networks))
    found = earlier["found"] + found + attacks(design, design.entries, long)
    data: dict = {"tuned": {}, "found": found}
    data["found"] = pruned(design, data)
    data["par"] = {name: par_of(design.with_data(data), name, ((10, 1, 1),), 50) for name in long}
    only_long = {name: design.networks[name] for name in long}
    untuned = dataclasses.replace(design, networks=only_long).with_data(data)
    rates = {}
    for name in earlier["tuned"]:
        games = scored_games(untuned, Contender(name, name))
        best = tune_on(name, {}, games, SPACES[name], DEFAULT_BUDGET // 2, TUNING_SEED, None, False)
        print(f"  {name}: {best.params}", flush=True)
        rates[name] = best.params
    data |= {"tuned": earlier["tuned"], "retuned": dict.fromkeys(long, rates)}
    tuned = design.with_data(data)
    data["found"] += attacks(tuned, tuned.entries[len(design.entries) :], long)
    data["found"] = pruned(design, data)
    data["par"] = {name: par_of(design.with_data(data), name, HEATS) for name in design.networks}
    return data


def made_adaptive(design: Track) -> dict:
    """An attack plays any horizon, so only the leaders are searched against at the long one."""
    long, entries = long_networks(design), design.entries
    short = [name for name in design.networks if name not in long]
    leaders = [entry for entry in entries if entry.label in LEADERS]
    found = attacks(design, [entry for entry in entries if entry not in leaders], short)
    found += attacks(dataclasses.replace(design, budget=4 * design.budget), leaders, short)
    carried = [case | {"network": f"long-{case['network']}"} for case in found]
    for rival in attacks(dataclasses.replace(design, budget=2 * design.budget), leaders, long):
        (case,) = (c for c in carried if c | {"hunter": rival["hunter"]} == rival)
        (entry,) = (entry for entry in leaders if entry.label == rival["against"])
        both = (Scenario(c["network"], "", adversary_of(c)) for c in (case, rival))
        kept, new = (run_regrets(design, entry, s, 60, CHOOSING_SEED).mean() for s in both)
        case |= rival if new > kept else {}
    data: dict = {"tuned": {}, "found": found + carried}
    data["found"] = pruned(design, data)
    track = design.with_data(data)
    return data | {
        "par": {
            name: par_of(track, name, ADAPTIVE_HEATS, ADAPTIVE_PAR_RUNS) for name in track.networks
        }
    }


if __name__ == "__main__":
    makers = {"core": made_core, "adaptive": made_adaptive}
    for name in sys.argv[1:] or makers:
        print(name, flush=True)
        data = makers[name](suite4.DESIGNS[name])
        earlier = json.loads(FILE.read_text("utf-8")) if FILE.exists() else {}
        FILE.write_text(as_text(earlier | {name: data}), encoding="utf-8")
