"""Write suite 3's data: each track's tuned parameters, attacks and par.

`python scripts/make_suite3.py` makes every track again. Name tracks to make only those. It plays
ordinary seeds, which no board plays. The data is frozen: to change it is to make a new suite.
"""

import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from baselines import simulate, stress
from baselines.engine.statistics import half_width
from baselines.experiments.ranking import suite3
from baselines.experiments.ranking.track import Scenario, Track
from baselines.experiments.ranking.tune import DEFAULT_BUDGET, scored_games, tune_on
from baselines.experiments.sweeps.plan import Contender
from baselines.policies.catalog import PAPER_POLICIES, rate_space
from coop_mab_env import parallel_env

FILE = Path(suite3.__file__).with_name(suite3.DATA_FILE)
SEARCH_SEED, TUNING_SEED, FIRST_PAR_SEED = 3, 4, 5
_TUNED = (*PAPER_POLICIES, "exp3", "tsallis-inf", "fedexp3", "consensus-ucb", "dducb", "gosine")
SPACES = {name: rate_space(name) for name in _TUNED}
HEATS = ((8, 5, None), (80, 2, 8), (500, 2, 1))
"""The runs of each heat for par, then the entries, and the scenarios of each, that go on."""
PAR_RUNS = 1000


def attacks(track: Track, entries: list[Contender], networks: Iterable[str]) -> list[dict]:
    found = []
    for network in networks:
        for entry in (track.entry_on(network, entry) for entry in entries):
            env = parallel_env(**track.options(network, "bernoulli", entry))
            search = {"budget": track.budget_on(network), "seed": SEARCH_SEED, "progress": False}
            search |= {"adaptive": track.is_adaptive, "jobs": os.cpu_count()}
            case = stress(entry.policy, env, **search, **entry.params)
            print(f"  {entry.label} on {network}: {case.regret:.0f}", flush=True)
            saved = json.loads(case.adversary.to_json())
            losses = {key: saved[key] for key in ("hold", "segments", "hunter") if key in saved}
            found.append({"against": entry.label, "network": network, **losses})
    return found


def run_regrets(track: Track, entry: Contender, case: Scenario, runs: int, seed: int) -> np.ndarray:
    entry = track.entry_on(case.network, entry)
    env = parallel_env(**track.options(case.network, case.losses, entry))
    return simulate(entry.policy, env, runs, seed, **entry.params).honest_regret.mean(axis=1)


def par_of(track: Track, network: str, heats: tuple, par_runs: int | None = None) -> dict:
    """The lowest worst case. Heats narrow the entries and scenarios, and fresh runs measure."""
    entries = {entry.label: entry for entry in track.entries}

    def regrets(label: str, scenario: Scenario, runs: int, seed: int) -> np.ndarray:
        return run_regrets(track, entries[label], scenario, runs, seed)

    left = {e: [s for s in track.scenarios() if s.network == network] for e in entries}
    for seed, (runs, n_entries, n_scenarios) in enumerate(heats, FIRST_PAR_SEED):
        means = {e: np.array([regrets(e, s, runs, seed).mean() for s in left[e]]) for e in left}
        best = sorted(left, key=lambda label: means[label].max())[:n_entries]
        left = {e: [left[e][place] for place in np.argsort(-means[e])[:n_scenarios]] for e in best}
    last_seed = FIRST_PAR_SEED + len(HEATS)
    final = {
        label: regrets(label, left[label][0], par_runs or PAR_RUNS, last_seed) for label in left
    }
    holder = min(final, key=lambda label: final[label].mean())
    return {
        "regret": round(float(final[holder].mean()), 1),
        "margin": round(float(half_width(final[holder])), 1),
        "held_by": holder,
        "scenario": left[holder][0].adversary,
    }


def made(design: Track) -> dict:
    """Tuning needs a par, so it gets the rough one of the entries as they come."""
    data: dict = {"tuned": {}, "found": attacks(design, design.entries, design.networks)}
    rough = ((20, 1, 1),)
    data["par"] = {name: par_of(design.with_data(data), name, rough) for name in design.networks}
    untuned = design.with_data(data)
    tuned = {}
    for name in filter(SPACES.get, design.policies):
        games = scored_games(untuned, Contender(name, name))
        best = tune_on(name, {}, games, SPACES[name], DEFAULT_BUDGET, TUNING_SEED, None, False)
        print(f"  {name}: {best.params}", flush=True)
        tuned[name] = best.params
    data["tuned"] = tuned
    new_entries = [entry for entry in design.with_data(data).entries if entry.params]
    data["found"] += attacks(design, new_entries, design.networks)
    data["par"] = {name: par_of(design.with_data(data), name, HEATS) for name in design.networks}
    return data


def as_text(tracks: dict) -> str:
    """JSON, with a line for each par and each attack."""

    def track_text(data: dict) -> str:
        pars = ",\n".join(f"  {json.dumps(n)}: {json.dumps(par)}" for n, par in data["par"].items())
        found = ",\n".join(f"  {json.dumps(case)}" for case in data["found"])
        tuned = json.dumps(data["tuned"])
        if "retuned" in data:
            tuned += f',\n "retuned": {json.dumps(data["retuned"])}'
        return f'{{\n "par": {{\n{pars}}},\n "tuned": {tuned},\n "found": [\n{found}]}}'

    return "{" + ",\n".join(f'"{name}": {track_text(tracks[name])}' for name in tracks) + "}\n"


if __name__ == "__main__":
    for name in [*map(suite3.checked_name, sys.argv[1:])] or suite3.DESIGNS:
        print(name, flush=True)
        data = made(suite3.DESIGNS[name])
        earlier = json.loads(FILE.read_text("utf-8")) if FILE.exists() else {}
        FILE.write_text(as_text(earlier | {name: data}), encoding="utf-8")
