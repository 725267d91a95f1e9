import math

import numpy as np
import pytest

from baselines import load_results, simulate
from baselines.experiments.paper import lower_bound, open_questions
from baselines.experiments.paper.claims import claims
from baselines.experiments.paper.growth import growths
from baselines.experiments.paper.plans import GROWTH_STUDIES, study_plans
from baselines.experiments.workflows import run_studies
from coop_mab_env import parallel_env

pytestmark = pytest.mark.slow


def test_regret_stays_below_both_terms_of_the_lower_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(lower_bound, "STARS", (8, 32, 128))
    delay, star = run_studies(study_plans(list(lower_bound.STUDIES), runs=5, seed=7), tmp_path)
    assert [row["verdict"] for row in claims(delay) + claims(star)] == ["does not hold"] * 2
    (view,) = GROWTH_STUDIES["long-delay"].views
    assert [*map(round, map(view.order, lower_bound.DELAYS))] == [148, 812, 2567, 8119]
    assert (
        growths(delay, view)["tsallis-inf"].regrets.mean(axis=0).max() < 4 * math.sqrt(60_000) + 1
    )
    runs = load_results(tmp_path / "star-leaves")
    runs["leaves"] = [regret[1:].mean() for regret in runs.agent_regret]
    worst = runs.groupby(["n_arms", "adversary"]).leaves.mean().groupby("n_arms").max()
    (growth,) = growths(star, GROWTH_STUDIES["star-leaves"].views[0]).values()
    assert growth.exponent.fitted == pytest.approx(
        np.polyfit(np.log(worst.index), np.log(worst), 1)[0]
    )
    assert "the authors have not seen" in (tmp_path / "report.html").read_text()


def test_tuning_against_searched_adversaries_beats_the_cautious_default(monkeypatch):
    monkeypatch.setattr(open_questions, "ATTACK_BUDGET", 20)
    game = {"graph": "complete:4", "n_arms": 10, "horizon": 300}
    params, adversaries = open_questions.minimax(
        "exp3-coop", game, [open_questions.Watched()], seed=0
    )

    def worst(**given):
        envs = (parallel_env(**game, losses=losses) for losses in adversaries)
        return max(simulate("exp3-coop", env, 20, seed=9, **given).mean_regret for env in envs)

    assert worst(**params) < 0.8 * worst()


@pytest.mark.parametrize("name", open_questions.STUDIES)
def test_an_open_question_gets_an_exponent_for_each_policy_and_panel(name, tmp_path, monkeypatch):
    def searched(policy, options, watched, seed):
        params = {} if policy == "adaptive-ftrl" else {"learning_rate": 0.1}
        return params, ["bernoulli", "late-leader"]

    monkeypatch.setattr(open_questions, "minimax", searched)
    monkeypatch.setattr(open_questions, "HORIZON", 300)
    (stored,) = run_studies(study_plans([name], runs=5, jobs=1), tmp_path)
    rows = claims(stored)
    assert len(rows) == len(stored.policies) * len(GROWTH_STUDIES[name].views)
    assert not any("nan" in row["evidence"] for row in rows)
    assert "evidence and not proof" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures" / f"{name}.png").stat().st_size > 10_000
