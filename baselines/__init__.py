"""Policies for coop_mab_env, and the means to compare them.

Names load on first use, so that the command line starts without numba, pandas or torch.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from baselines.moved import MovedModules
from baselines.policies.catalog import POLICIES, policy_module
from baselines.teams import models

if TYPE_CHECKING:
    from baselines.actors.policy import from_features
    from baselines.compiler.decorator import jit
    from baselines.engine.recording import record
    from baselines.engine.result import Result
    from baselines.engine.simulate import simulate
    from baselines.experiments.check import check_policy
    from baselines.experiments.ranking.stress import stress
    from baselines.experiments.ranking.training import training_games
    from baselines.experiments.ranking.tune import tune
    from baselines.experiments.report.figure import plot
    from baselines.experiments.report.latex import to_latex
    from baselines.experiments.report.trace_plot import plot_trace
    from baselines.experiments.store.results import load_results
    from baselines.experiments.store.summaries import load_curves, summarise
    from baselines.experiments.workflows import benchmark, sweep
    from baselines.policies.adaptive_ftrl import AdaptiveFTRL
    from baselines.policies.center_exp3 import CenterExp3
    from baselines.policies.cftrl import CFTRL
    from baselines.policies.consensus_ucb import ConsensusUCB
    from baselines.policies.coop_thompson import CoopThompson
    from baselines.policies.coop_tsallis import CoopTsallis
    from baselines.policies.coop_ucb import CoopUCB
    from baselines.policies.dducb import DDUCB
    from baselines.policies.dec_thompson import DecThompson
    from baselines.policies.dftrl import DFTRL
    from baselines.policies.exp3 import Exp3
    from baselines.policies.exp3_coop import Exp3Coop
    from baselines.policies.exp3_ix import Exp3IX
    from baselines.policies.fedexp3 import FedExp3
    from baselines.policies.gosine import GosInE
    from baselines.policies.guarded_ftrl import GuardedFTRL
    from baselines.policies.mctopm import MCTopM
    from baselines.policies.selfish_klucb import SelfishKLUCB
    from baselines.policies.tsallis_inf import TsallisINF
    from baselines.policies.uniform import Uniform
    from baselines.teams.team import make_team
    from baselines.theory import center_partition, regret_bounds
    from coop_mab_env.faces.teams import team_actions

__all__ = [
    "CFTRL",
    "DDUCB",
    "DFTRL",
    "AdaptiveFTRL",
    "CenterExp3",
    "ConsensusUCB",
    "CoopThompson",
    "CoopTsallis",
    "CoopUCB",
    "DecThompson",
    "Exp3",
    "Exp3Coop",
    "Exp3IX",
    "FedExp3",
    "GosInE",
    "GuardedFTRL",
    "MCTopM",
    "Result",
    "SelfishKLUCB",
    "TsallisINF",
    "Uniform",
    "benchmark",
    "center_partition",
    "check_policy",
    "from_features",
    "jit",
    "load_curves",
    "load_results",
    "make_team",
    "plot",
    "plot_trace",
    "record",
    "regret_bounds",
    "simulate",
    "stress",
    "summarise",
    "sweep",
    "team_actions",
    "to_latex",
    "training_games",
    "tune",
]

_HOMES = {
    "Result": "baselines.engine.result",
    "benchmark": "baselines.experiments.workflows",
    "center_partition": "baselines.theory",
    "check_policy": "baselines.experiments.check",
    "from_features": "baselines.actors.policy",
    "jit": "baselines.compiler.decorator",
    "load_curves": "baselines.experiments.store.summaries",
    "load_results": "baselines.experiments.store.results",
    "make_team": "baselines.teams.team",
    "plot": "baselines.experiments.report.figure",
    "plot_trace": "baselines.experiments.report.trace_plot",
    "record": "baselines.engine.recording",
    "regret_bounds": "baselines.theory",
    "simulate": "baselines.engine.simulate",
    "stress": "baselines.experiments.ranking.stress",
    "summarise": "baselines.experiments.store.summaries",
    "to_latex": "baselines.experiments.report.latex",
    "training_games": "baselines.experiments.ranking.training",
    "tune": "baselines.experiments.ranking.tune",
    "sweep": "baselines.experiments.workflows",
    "team_actions": "coop_mab_env.faces.teams",
    **{entry.class_name: policy_module(name) for name, entry in POLICIES.items()},
}


def _as_policy(model: Any) -> Any:
    from baselines.learned.playing.policy import as_policy

    return as_policy(model)


models.adapters.append(_as_policy)
sys.meta_path.insert(0, MovedModules())  # first, or a leftover __pycache__ passes for a package


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'baselines' has no attribute {name!r}")
    from coop_mab_env.checks import naming_missing_packages

    with naming_missing_packages():
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
