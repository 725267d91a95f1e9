import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from baselines import toolkit
from baselines.toolkit.kernels.beta import beta
from tests.helpers import reference

beta_kernel = numba.njit(error_model="numpy")(beta)


@pytest.mark.parametrize("case", reference("solvers"))
def test_the_minimisers_agree_with_60_digit_solutions(case):
    losses, eta = case["cumulative_loss"], case["eta"]
    assert toolkit.Tsallis(len(losses)).solve(losses, eta) == pytest.approx(
        case["tsallis"], rel=1e-9, abs=0
    )
    assert toolkit.Hybrid(len(losses)).solve(losses, eta, case["zeta"]) == pytest.approx(
        case["hybrid"], rel=1e-9, abs=0
    )


@st.composite
def growing_losses(draw):
    """Cumulative losses up to 1e12, in steps that are now tiny and now huge."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n_arms, largest = draw(st.sampled_from([2, 3, 4, 5, 10, 17, 200])), draw(st.integers(-3, 11))
    steps = 10 ** rng.uniform(largest - 6, largest, (10, 1)) * rng.random((10, n_arms))
    return np.cumsum(steps * (rng.random(steps.shape) < 0.4), axis=0)


rates = st.floats(-9, 3).map(lambda power: 10**power)


def assert_optimal(probs, losses, slope_of_regularizer):
    """On the simplex, with the same derivative of the objective for every arm."""
    assert (probs > 0).all()
    assert probs.sum() == pytest.approx(1, abs=1e-10)
    gaps, slopes = losses - losses.min(), slope_of_regularizer(probs)
    assert -slopes == pytest.approx(gaps - slopes[gaps.argmin()], rel=1e-9)


@settings(max_examples=300)
@given(growing_losses(), rates)
def test_the_tsallis_step_is_optimal(losses, eta):
    solver = toolkit.Tsallis(losses.shape[1])
    for row in losses:
        assert_optimal(solver.solve(row, eta), row, lambda p: -1 / (eta * np.sqrt(p)))


@settings(max_examples=300)
@given(growing_losses(), rates, rates)
def test_the_hybrid_step_is_optimal(losses, eta, zeta):
    solver = toolkit.Hybrid(losses.shape[1])
    for row in losses:
        probs = solver.solve(row, eta, zeta)
        assert_optimal(probs, row, lambda p: (np.log(p) - 1) / zeta - 1 / (eta * np.sqrt(p)))


def test_the_tracked_hybrid_solution_does_not_drift():
    rng, tracked, losses = np.random.default_rng(0), toolkit.Hybrid(10), np.zeros(10)
    for now in range(1, 20_001):
        losses[rng.integers(10)] += rng.exponential(5)
        probs = tracked.solve(losses, 0.03, now**-0.5)
    assert probs == pytest.approx(toolkit.Hybrid(10).solve(losses, 0.03, now**-0.5), rel=1e-10)


@given(growing_losses(), rates)
def test_exponential_weights_are_scipys_softmax(losses, eta):
    solver = toolkit.Softmax(losses.shape[1])
    for row in losses:
        wanted = special.softmax(-eta * (row - row.min()))
        assert solver.solve(row, eta) == pytest.approx(wanted, rel=1e-9, abs=1e-290)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (2.5, 1.2), (3000, 9000)])
def test_beta_variates_have_scipys_distribution(shape):
    state = np.array([1], np.uint64)
    samples = [beta_kernel(state, *map(float, shape)) for _ in range(50_000)]
    assert stats.kstest(samples, stats.beta(*shape).cdf).pvalue > 1e-3


TOTALS = st.lists(st.floats(-1e4, 1e4), min_size=2, max_size=20).map(np.array)
RATES = st.floats(1e-3, 3)


@given(TOTALS, RATES, RATES)
def test_the_public_solvers_meet_their_optimality_conditions(totals, eta, zeta):
    """totals + f′(p) is the same for every arm."""
    gradients = [
        (toolkit.tsallis(totals, eta), lambda p: -1 / np.sqrt(p) / eta),
        (toolkit.softmax(totals, eta), lambda p: np.log(p) / eta),
        (toolkit.hybrid(totals, eta, zeta), lambda p: -1 / np.sqrt(p) / eta + np.log(p) / zeta),
        (toolkit.ftrl(totals, eta, lambda p: -1 / p, lambda y: -1 / y), lambda p: -1 / p / eta),
    ]
    for probs, gradient in gradients:
        assert probs.sum() == pytest.approx(1, abs=1e-9)
        played = probs > 1e-100
        assert np.ptp(totals[played] + gradient(probs[played])) < 1e-6 * (np.ptp(totals) + 1 / eta)


@given(TOTALS, RATES)
def test_ftrl_with_the_tsallis_entropy_is_equation_1(totals, eta):
    probs = toolkit.ftrl(totals, eta, lambda p: -(p**-0.5), lambda y: y**-2.0)
    assert probs == pytest.approx(toolkit.tsallis(totals, eta), abs=1e-9)


@pytest.mark.parametrize(("totals", "eta"), [([0, np.nan], 1), ([0, 1], 0), ([[0, 1]], 1)])
def test_a_solver_refuses_what_has_no_solution(totals, eta):
    with pytest.raises(ValueError, match="totals|eta"):
        toolkit.tsallis(totals, eta)


@given(st.lists(st.tuples(st.lists(st.floats(-1e4, 1e4), min_size=5, max_size=5), RATES)))
def test_a_warm_solver_gives_the_cold_answer_whatever_came_before(calls):
    """Totals may fall, and the rate may change."""
    pairs = [
        (toolkit.Softmax(5).solve, toolkit.softmax, ()),
        (toolkit.Tsallis(5).solve, toolkit.tsallis, ()),
        (toolkit.Hybrid(5).solve, toolkit.hybrid, (0.3,)),
    ]
    for totals, eta in calls:
        for warm, cold, zeta in pairs:
            for rate in (calls[0][1], eta):
                wanted = pytest.approx(cold(totals, rate, *zeta), rel=1e-8, abs=1e-100)
                assert warm(totals, rate, *zeta) == wanted


@pytest.mark.parametrize("solver", [toolkit.Softmax, toolkit.Tsallis])
@pytest.mark.parametrize(
    "totals", [[0] * 5, [0] * 7, [0] * 5 + [np.inf], [np.nan] + [0] * 5, [0, -np.inf, 0, 0, 0, 0]]
)
def test_a_warm_solver_refuses_other_arms_and_infinite_totals(solver, totals):
    with pytest.raises(ValueError, match="finite numbers, one for each arm"):
        solver(6).solve(totals, 0.5)
