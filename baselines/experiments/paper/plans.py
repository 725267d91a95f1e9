"""Running the paper's studies."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from baselines.engine.jobs import run_seeds
from baselines.executors import worker_count
from baselines.experiments.paper import lower_bound, open_questions, studies
from baselines.experiments.paper.studies import AS_DEFINED, AS_PUBLISHED, SCALING, STUDIES
from baselines.experiments.sweeps.plan import Contender, Plan, Setting, make_plan
from coop_mab_env import checks

GROWTH_STUDIES = {**lower_bound.STUDIES, **open_questions.STUDIES}
ALL_STUDIES = [*STUDIES, SCALING, *GROWTH_STUDIES]


def study_plans(
    names: Sequence[str], runs: int | None = None, seed: int = 0, jobs: int | None = None
) -> dict[str, Callable[[], Plan]]:
    """A function for each study, since some search for minutes before they have a plan."""
    checks.known_names("study", names, ALL_STUDIES)
    run_seeds(seed, 1 if runs is None else runs, 1)
    worker_count(jobs)
    return {name: functools.partial(_plan, name, runs, seed, jobs) for name in names or STUDIES}


def _plan(name: str, runs: int | None, seed: int, jobs: int | None) -> Plan:
    config: dict[str, Any] = {"study": name}
    settings: Iterable[Setting]
    if name in GROWTH_STUDIES:
        settings, usual_runs = GROWTH_STUDIES[name].settings(seed, jobs), GROWTH_STUDIES[name].runs
    elif name == SCALING:
        contenders = [Contender(policy, policy) for policy in studies.FTRL]
        settings = [Setting(*game, contenders) for game in studies.scaling_games()]
        config["horizon"], usual_runs = studies.SCALING_HORIZON, studies.SCALING_RUNS
    else:
        study = STUDIES[name]
        settings, usual_runs = _both_variants(study), study.runs
        config["games"] = [study.game(value) for value in study.values]
        config[AS_DEFINED] = {"losses": "bernoulli"}
        config[AS_PUBLISHED] = {**studies.PUBLISHED_PARAMETERS, "table_seed": study.table_seed}
    return make_plan("study", config, settings, usual_runs if runs is None else runs, seed)


def _both_variants(study: studies.Study) -> Iterator[Setting]:
    for variant, params in ((AS_DEFINED, {}), (AS_PUBLISHED, studies.PUBLISHED_PARAMETERS)):
        contenders = [Contender(policy, policy, params) for policy in study.policies]
        for value in study.values:
            losses = studies.published_table(study, value) if params else "bernoulli"
            columns = {"variant": variant, study.parameter: value}
            yield Setting(columns, {**study.game(value), "losses": losses}, contenders)
