"""TorchRL's modules are played as TorchRL plays them, or are refused."""

import numpy as np
import pytest
import torch
from tensordict.nn import CompositeDistribution, TensorDictModule
from tensordict.nn import TensorDictSequential as Sequential
from torch import nn
from torch.distributions import Bernoulli, Categorical, Independent, Normal, Poisson
from torchrl import data, modules
from torchrl.envs import ObservationNorm
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal

from baselines import simulate
from baselines.learned import as_policy
from baselines.learned.playing import torchrl_actor
from coop_mab_env import parallel_env
from tests.playing import GAME, actions_of, assert_plays, assert_refused, shaken

pytestmark = pytest.mark.slow

MEANS = [-1.0, 0.0, 1.0]
ARM = {"play logits": MEANS}
GAUSSIAN = {"play loc": MEANS, "play scale": [1.0] * 3}
MESSAGE = {"message loc": [0.5], "message scale": [1.0]}


class Constant(nn.Linear):
    def __init__(self, width, *values):
        super().__init__(width, 1)
        self.values = [torch.tensor(value) for value in values]

    def forward(self, features):
        rows = super().forward(features).shape[:-1]
        return tuple(value.to(features).expand(*rows, *value.shape) for value in self.values)


def talker(parameters, kinds, options=None, spec=None, size=1):
    keys = [("params", *key.split()) for key in parameters]
    module = TensorDictModule(Constant(13 + size, *parameters.values()), ["observation"], keys)
    settings = {"distribution_map": kinds, "extra_kwargs": options or {}}
    return ProbabilisticActor(
        module,
        ["params"],
        spec=spec,
        distribution_class=CompositeDistribution,
        distribution_kwargs=settings,
    )


def chooser(kind=Categorical, actor=ProbabilisticActor, **options):
    module = TensorDictModule(shaken(nn.Linear(13, 3)), ["observation"], ["logits"])
    return actor(module, ["logits"], distribution_class=kind, **options)


def squasher(actor=ProbabilisticActor, **options):
    module = TensorDictModule(Constant(13, MEANS, [1.0] * 3), ["observation"], ["loc", "scale"])
    return actor(module, ["loc", "scale"], distribution_class=TanhNormal, **options)


def then(actor, function, reads="action", writes="action"):
    return Sequential(actor, TensorDictModule(function, [reads], [writes]))


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("low", [0.0, -3.0])
def test_the_play_takes_its_own_bounds_and_not_the_messages(declared, low):
    spec = data.Composite(message=data.Bounded(-1, 1, (1,)), play=data.Bounded(low, 1, (3,)))
    actor = talker(
        MESSAGE | GAUSSIAN,
        {"message": TanhNormal, "play": TanhNormal},
        {"play": {"low": low, "high": 1.0}},
        spec if declared else None,
    )
    wanted = {"play": [(np.tanh(MEANS) + 1) / 2] * 4, "message": [np.tanh([0.5])] * 4}
    assert_plays(actor, lambda _: wanted, message_size=1)


def test_a_play_without_bounds_does_not_borrow_the_messages():
    spec = data.Composite(message=data.Bounded(-1, 1, (1,)), play=data.Unbounded((3,)))
    actor = talker(MESSAGE | GAUSSIAN, {"message": TanhNormal, "play": Normal}, spec=spec)
    assert_refused(actor, "negative weights", message_size=1)


@pytest.mark.parametrize(
    ("send", "kind"),
    [
        ({"send probs": [0.4]}, Bernoulli),
        ({"send probs": 0.4}, Bernoulli),
        ({"send probs": [0.6, 0.4]}, Categorical),
        ({"send probs": [0.4]}, lambda probs: Independent(Bernoulli(probs), 1)),
    ],
)
@pytest.mark.parametrize(("play", "played"), [(ARM, Categorical), (GAUSSIAN, TanhNormal)])
def test_send_is_drawn_unless_the_play_is_deterministic(send, kind, play, played):
    actor = talker(play | MESSAGE | send, {"play": played, "message": Normal, "send": kind})
    sent = [action["send"] for action in actions_of(actor, message_size=1, horizon=100)]
    assert np.mean(sent) == pytest.approx(0.4, abs=0.1)  # four standard errors
    greedy = as_policy(actor, deterministic=True)
    assert not any(action["send"] for action in actions_of(greedy, message_size=1))
    assert_plays(actor, lambda _: {"message": [[0.5]] * 4}, message_size=1)


@pytest.mark.parametrize(
    ("probs", "kind", "mean"),
    [
        ([0.3, 0.8], Bernoulli, [0.3, 0.8]),
        ([[0.7, 0.3], [0.2, 0.8]], Categorical, [0.3, 0.8]),
        ([0.3, 0.7], torch.distributions.OneHotCategorical, [0.3, 0.7]),
        ([0.3, 0.7], modules.OneHotCategorical, [0.3, 0.7]),
    ],
)
def test_a_discrete_message_is_drawn(probs, kind, mean):
    actor = talker(ARM | {"message probs": probs}, {"play": Categorical, "message": kind}, size=2)
    written = [action["message"] for action in actions_of(actor, message_size=2, horizon=100)]
    assert np.mean(written, axis=0) == pytest.approx(mean, abs=0.1)


@pytest.mark.parametrize("atoms", [3, 5])
@pytest.mark.parametrize("spec", [data.Categorical(3), data.OneHot(3)])
def test_distributional_values_play_the_arm_with_the_best_mean(atoms, spec):
    network = shaken(nn.Sequential(nn.Linear(13, 3 * atoms), nn.Unflatten(-1, (atoms, 3))))
    support = torch.linspace(-1, 1, atoms)
    actor = modules.DistributionalQValueActor(network, support=support, spec=spec)
    assert_plays(actor, lambda x: (support @ network(x).softmax(1)).argmax(1))
    assert_refused(TensorDictModule(network, ["observation"], ["action_value"]), "distributional")


def test_noisy_layers_and_exploration_are_off():
    network, spec = shaken(modules.NoisyLinear(13, 3)), data.Categorical(3)
    actor = Sequential(modules.QValueActor(network, spec=spec), modules.EGreedyModule(spec))
    assert_plays(actor, lambda x: (x @ network.weight_mu.T + network.bias_mu).argmax(1))
    bounds = data.Bounded(-1, 1, (3,))
    for noise in (modules.AdditiveGaussianModule, modules.OrnsteinUhlenbeckProcessModule):
        noisy = Sequential(squasher(spec=bounds), noise(bounds))
        assert_plays(noisy, lambda _: [(np.tanh(MEANS) + 1) / 2] * 4)


def team_network():
    return shaken(MultiAgentMLP(13, 3, 4, centralized=False, share_params=True, depth=1))


def normaliser(loc):
    return ObservationNorm(loc, torch.ones_like(loc), ["observation"], standard_normal=True)


@pytest.mark.parametrize("shape", [(4, 13), (4, 1), (1, 4, 13)])
def test_statistics_for_each_agent_are_named_unless_they_are_equal(shape):
    network = team_network()
    with pytest.raises(ValueError, match="statistics for each agent"):
        as_policy(network, normalize=normaliser(torch.rand(shape)))
    policy = as_policy(network, normalize=normaliser(torch.ones(shape)))
    assert_plays(policy, lambda x: network(x - 1).softmax(1))


def test_shared_weights_behind_each_agents_own_statistics_are_a_team():
    network, means = team_network(), torch.rand(4, 13)
    actor = Sequential(normaliser(means), TensorDictModule(network, ["observation"], ["logits"]))
    assert_plays(actor, lambda x: network(x - means).softmax(1))
    assert list(as_policy(actor)) == [f"agent_{v}" for v in range(4)]
    with pytest.raises(ValueError, match="no policy for agent_4"):
        simulate(actor, parallel_env(**GAME | {"graph": "cycle:5"}))


def test_shared_weights_that_are_told_each_agents_number_are_a_team():
    def numbered(features):
        return torch.cat([features, torch.eye(4).expand(*features.shape[:-1], 4)], dim=-1)

    network = shaken(MultiAgentMLP(17, 3, 4, centralized=False, share_params=True, depth=1))
    actor = Sequential(
        TensorDictModule(numbered, ["observation"], ["numbered"]),
        TensorDictModule(network, ["numbered"], ["logits"]),
    )
    assert_plays(actor, lambda features: network(numbered(features)).softmax(1))


def test_bounds_for_each_agent_are_named():
    spec = data.Bounded(torch.zeros(4, 3), 1 + torch.rand(4, 3))
    assert_refused(modules.Actor(team_network(), spec=spec), "bounds for each agent")


class Shifting(ProbabilisticActor):
    def forward(self, tensordict):
        return super().forward(tensordict).set("action", (tensordict["action"] + 1) % 3)


class Halving(ProbabilisticActor):
    def forward(self, tensordict):
        return super().forward(tensordict).set("action", (tensordict["action"] + 1) / 2)


@pytest.mark.parametrize(
    ("build", "size"),
    [
        (lambda: chooser(actor=Shifting), 0),
        (lambda: chooser(Bernoulli), 0),
        (lambda: then(chooser(), lambda arms: arms.clamp(max=1)), 0),
        (lambda: then(squasher(spec=data.Bounded(-1, 1, (3,))), lambda a: (a + 1) / 2), 0),
        (lambda: then(chooser(), lambda arms: arms[:, None].float(), writes="message"), 1),
        (
            lambda: talker(
                ARM | {"message rate": [2.0]}, {"play": Categorical, "message": Poisson}
            ),
            1,
        ),
    ],
    ids=["override", "coins", "later module", "stale spec", "message of the arm", "counts"],
)
def test_an_actor_that_acts_otherwise_is_refused(build, size):
    assert_refused(build(), message_size=size)


def test_an_action_that_was_rescaled_after_its_distribution_is_not_rescaled_again():
    for actor in (squasher(Halving), then(squasher(), lambda action: (action + 1) / 2)):
        assert_plays(actor, lambda _: [(np.tanh(MEANS) + 1) / 2] * 4)


def test_other_sound_layouts_still_play():
    named = chooser(out_keys=["arm"], return_log_prob=True)
    logits = named[0].module
    one_hot = then(named, lambda arms: nn.functional.one_hot(arms, 3), "arm")
    for actor in (named, one_hot):
        assert_plays(actor, lambda features: logits(features).softmax(1))
    latent = then(squasher(out_keys=["code"]), lambda code: 2 * code, "code", "logits")
    assert_plays(latent, lambda _: [(2 * torch.tensor(MEANS).tanh()).softmax(0).tolist()] * 4)
    copied = then(squasher(out_keys=["raw"]), torch.clone, "raw")
    assert_plays(copied, lambda _: [(np.tanh(MEANS) + 1) / 2] * 4)
    assert_plays(chooser().double(), lambda features: logits(features).softmax(1))


def test_a_recurrent_actor_is_squashed_and_its_state_is_proved(monkeypatch):
    memory = shaken(modules.LSTMModule(13, 3, in_key="observation", out_key="mean"))
    spec = data.Bounded(2, 5, (3,))
    actor = Sequential(memory, modules.TanhModule(["mean"], ["action"], spec=spec))
    state = [None]

    def wanted(features):
        means, state[0] = memory.lstm(features[:, None], state[0])
        return (means[:, 0].tanh() + 1) / 2

    assert_plays(actor, wanted)
    right = torchrl_actor.TorchRLActor._keyed_output
    monkeypatch.setattr(
        torchrl_actor.TorchRLActor, "_keyed_output", lambda *args: right(*args[:-1], None)
    )
    assert_refused(actor, "in round 2")


def after_logits(function, key, drawn=False):
    first = TensorDictModule(shaken(nn.Linear(13, 3)), ["observation"], ["logits"])
    if drawn:
        first = ProbabilisticActor(first, ["logits"], ["raw"], distribution_class=Categorical)
    return Sequential(first, TensorDictModule(function, ["raw" if drawn else "logits"], [key]))


def test_a_later_choice_under_another_name_is_not_dropped():
    for module in [
        after_logits(lambda logits: (10 * logits).softmax(-1), "probs"),
        after_logits(lambda logits: logits.argmax(-1), "arm"),
        after_logits(lambda arm: 2 - arm, "arm", drawn=True),
    ]:
        assert_refused(module, 'Name the key of its choice "action"')
    same = after_logits(lambda logits: logits.softmax(-1), "probs")
    assert_plays(same, lambda features: same[0].module(features).softmax(1))


@pytest.mark.parametrize("bounds", [{}, {"low": 1.0, "high": 2.0}])
def test_a_tanh_module_declares_its_bounds(bounds):
    layer = shaken(nn.Linear(13, 3))
    squash = modules.TanhModule(["raw"], ["action"], **bounds)
    actor = Sequential(TensorDictModule(layer, ["observation"], ["raw"]), squash)
    assert_plays(actor, lambda features: (layer(features).tanh() + 1) / 2)
