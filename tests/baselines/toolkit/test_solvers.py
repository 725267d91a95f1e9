import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from baselines import toolkit
from baselines.policies.kernels.sampling import beta
from baselines.toolkit.kernels.hybrid import hybrid_start, solve_hybrid
from baselines.toolkit.kernels.lanes import padded
from baselines.toolkit.kernels.softmax import update_softmax
from baselines.toolkit.kernels.tsallis import solve_tsallis, tsallis_start
from tests.helpers import reference

compile_kernel = numba.njit(error_model="numpy")
tsallis_kernel, hybrid_kernel = compile_kernel(solve_tsallis), compile_kernel(solve_hybrid)
softmax_kernel, beta_kernel = compile_kernel(update_softmax), compile_kernel(beta)


class Solver:
    """Keeps its warm starts between calls, as a policy does."""

    def __init__(self, n_arms):
        self.n_arms = n_arms
        self.warm = tsallis_start(3, n_arms)
        self.state = hybrid_start(1, n_arms)[0]
        self.weights = padded((), n_arms, 1, 0)

    def arrays(self, cumulative):
        return padded((), self.n_arms, cumulative, np.inf), padded((), self.n_arms, 0, 0)

    def tsallis(self, cumulative, eta):
        cumulative, probs = self.arrays(cumulative)
        tsallis_kernel(cumulative, eta, self.warm[0], probs)
        return probs[: self.n_arms]

    def hybrid(self, cumulative, eta, zeta):
        cumulative, probs = self.arrays(cumulative)
        hybrid_kernel(cumulative, self.n_arms, eta, zeta, self.warm[1], self.state, probs)
        return probs[: self.n_arms]

    def softmax(self, cumulative, eta):
        cumulative, probs = self.arrays(cumulative)
        changed = np.arange(self.n_arms)
        softmax_kernel(cumulative, changed, eta, self.warm[2, 1:], self.weights, probs)
        return probs[: self.n_arms]


@pytest.mark.parametrize("case", reference("solvers"))
def test_the_minimisers_agree_with_60_digit_solutions(case):
    losses, eta = case["cumulative_loss"], case["eta"]
    solver = Solver(len(losses))
    assert solver.tsallis(losses, eta) == pytest.approx(case["tsallis"], rel=1e-9, abs=0)
    assert solver.hybrid(losses, eta, case["zeta"]) == pytest.approx(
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
    solver = Solver(losses.shape[1])
    for row in losses:
        assert_optimal(solver.tsallis(row, eta), row, lambda p: -1 / (eta * np.sqrt(p)))


@settings(max_examples=300)
@given(growing_losses(), rates, rates)
def test_the_hybrid_step_is_optimal(losses, eta, zeta):
    solver = Solver(losses.shape[1])
    for row in losses:
        probs = solver.hybrid(row, eta, zeta)
        assert_optimal(probs, row, lambda p: (np.log(p) - 1) / zeta - 1 / (eta * np.sqrt(p)))


def test_the_tracked_hybrid_solution_does_not_drift():
    rng, tracked, losses = np.random.default_rng(0), Solver(10), np.zeros(10)
    for now in range(1, 20_001):
        losses[rng.integers(10)] += rng.exponential(5)
        probs = tracked.hybrid(losses, 0.03, now**-0.5)
    assert probs == pytest.approx(Solver(10).hybrid(losses, 0.03, now**-0.5), rel=1e-10)


@given(growing_losses(), rates)
def test_exponential_weights_are_scipys_softmax(losses, eta):
    solver = Solver(losses.shape[1])
    for row in losses:
        wanted = special.softmax(-eta * (row - row.min()))
        assert solver.softmax(row, eta) == pytest.approx(wanted, rel=1e-9, abs=1e-290)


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
