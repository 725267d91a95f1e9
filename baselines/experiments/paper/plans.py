"""Running the paper's studies."""

from collections.abc import Sequence

from baselines.experiments.paper import studies
from baselines.experiments.paper.studies import AS_DEFINED, AS_PUBLISHED, SCALING, STUDIES
from baselines.experiments.sweeps.plan import Contender, Plan, Setting, make_plan
from coop_mab_env import checks


def study_plans(names: Sequence[str], runs: int | None = None, seed: int = 0) -> dict[str, Plan]:
    checks.known_names("study", names, [*STUDIES, SCALING])
    return {
        name: _scaling_plan(runs, seed) if name == SCALING else _study_plan(name, runs, seed)
        for name in names or STUDIES
    }


def _study_plan(name: str, runs: int | None, seed: int) -> Plan:
    study, settings = STUDIES[name], []
    for variant, params in ((AS_DEFINED, {}), (AS_PUBLISHED, studies.PUBLISHED_PARAMETERS)):
        contenders = [Contender(policy, policy, params) for policy in study.policies]
        for value in study.values:
            losses = studies.published_table(study, value) if params else "bernoulli"
            columns = {"variant": variant, study.parameter: value}
            settings.append(Setting(columns, {**study.game(value), "losses": losses}, contenders))
    config = {
        "study": name,
        "games": [study.game(value) for value in study.values],
        AS_DEFINED: {"losses": "bernoulli"},
        AS_PUBLISHED: {**studies.PUBLISHED_PARAMETERS, "table_seed": study.table_seed},
    }
    return make_plan("study", config, settings, study.runs if runs is None else runs, seed)


def _scaling_plan(runs: int | None, seed: int) -> Plan:
    contenders = [Contender(policy, policy) for policy in studies.FTRL]
    settings = [Setting(*game, contenders) for game in studies.scaling_games()]
    config = {"study": SCALING, "horizon": studies.SCALING_HORIZON}
    return make_plan(
        "study", config, settings, studies.SCALING_RUNS if runs is None else runs, seed
    )
