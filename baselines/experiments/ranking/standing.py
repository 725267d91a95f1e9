"""Collect an entry's runs in each scenario, for any leaderboard."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.experiments.store.results import Entry, Stored
from coop_mab_env.arrays import Floats

AGAINST = "against "
"""How the name of an attack on a built-in entry begins."""
FRESH = "fresh against "
"""How the name of a scenario begins that only one entry plays."""
_SUITE1_SCENARIOS = 15


@dataclass(frozen=True)
class Standing:
    policy: str
    entries: list[Entry]
    """The suite's scenarios that it can play, then any that were searched for against it alone."""
    n_shared: int
    partial: bool
    fault: str | None
    """Why it fails the check: empty if it passes, and None for a built-in policy."""
    runs: int
    """That every scenario has."""
    has_further_runs: bool
    par: Mapping[str, float] | None = None
    """Of each network, from suite 3 on."""

    @property
    def scenarios(self) -> list[str]:
        return [f"{entry.setting['graph']} {entry.setting['losses']}" for entry in self.entries]

    @property
    def regrets(self) -> Floats:
        """Shape (runs, scenarios), without the further runs that only some scenarios have."""
        return np.column_stack([entry.regrets[: self.runs] for entry in self.entries])

    @property
    def units(self) -> Floats:
        """What the regret in each scenario is divided by."""
        if self.par is None:
            return np.array([np.mean(e.game["bounds"]["lower_order"]) for e in self.entries])
        return np.array([self.par[entry.setting["graph"]] for entry in self.entries])

    @property
    def scores(self) -> Floats:
        return self.regrets / self.units

    @property
    def run_scores(self) -> list[Floats]:
        """For each scenario, of all its runs."""
        return [e.regrets / unit for e, unit in zip(self.entries, self.units, strict=True)]

    @property
    def agent_scores(self) -> list[Floats]:
        """For each scenario, shape (runs, honest agents)."""
        return [
            e.result.honest_regret / unit for e, unit in zip(self.entries, self.units, strict=True)
        ]

    @property
    def own_attacks(self) -> list[bool]:
        """For each scenario, whether its adversary was searched for against this entry."""
        attacks = FRESH + self.policy, AGAINST + self.policy
        return [entry.setting["losses"] in attacks for entry in self.entries]

    @property
    def marks(self) -> dict[str, Any]:
        check = "" if self.fault is None else "failed" if self.fault else "passed"
        return {"check": check, "partial": self.partial, "scenarios": self.n_shared}


def suite_number(stored: Stored) -> int:
    config = stored.manifest["config"]
    if config.get("suite", "").startswith("v4"):
        return 4
    return 3 if "par" in config else 2 if "shared_scenarios" in config else 1


def standings(stored: Stored) -> list[Standing]:
    """Of the entries that finished. One that can play only some scenarios is partial."""
    config, cells = stored.manifest["config"], stored.manifest["cells"]
    in_suite = config.get("shared_scenarios", _SUITE1_SCENARIOS)
    found = []
    for policy in stored.policies:
        planned = [cell["setting"] for cell in cells if cell["policy"] == policy]
        entries = [e for e in stored.select(policy) if len(e.regrets) == e.planned]
        n_shared = sum(not setting["losses"].startswith(FRESH) for setting in planned)
        if len(entries) == len(planned) and policy not in stored.failures:
            about = (
                stored.checks.get(policy),
                config["runs"],
                stored.has_further_runs,
                config.get("par"),
            )
            found.append(Standing(policy, entries, n_shared, n_shared < in_suite, *about))
    return found
