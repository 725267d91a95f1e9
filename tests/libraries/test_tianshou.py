import gymnasium
import numpy as np
import pytest
import torch
from pettingzoo.utils import parallel_to_aec
from tianshou.algorithm import DQN, MultiAgentOffPolicyAlgorithm, Reinforce
from tianshou.algorithm.modelfree.c51 import C51Policy
from tianshou.algorithm.modelfree.ddpg import ContinuousDeterministicPolicy
from tianshou.algorithm.modelfree.discrete_sac import DiscreteSACPolicy
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.modelfree.fqf import FQFPolicy
from tianshou.algorithm.modelfree.iqn import IQNPolicy
from tianshou.algorithm.modelfree.qrdqn import QRDQNPolicy
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy, ProbabilisticActorPolicy
from tianshou.algorithm.modelfree.sac import SACPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch
from tianshou.env import DummyVectorEnv, PettingZooEnv, VectorEnvNormObs
from tianshou.utils.net import continuous, discrete
from tianshou.utils.net.common import Net, Recurrent
from tianshou.utils.net.continuous import ContinuousActorProbabilistic
from tianshou.utils.net.discrete import DiscreteActor

from baselines.learned import as_policy
from coop_mab_env import FeatureWrapper, parallel_env
from tests.playing import GAME, assert_plays, assert_refused, shaken

ID = "coop_mab_env/CoopBandit-v0"


def spaces(**options):
    seat = gymnasium.make(ID, **GAME | options)
    return {"observation_space": seat.observation_space, "action_space": seat.action_space}


def net(outputs=3, seed=0):
    return shaken(Net(state_shape=13, action_shape=outputs, hidden_sizes=[8]), seed)


def forward(policy, features, state=None):
    return policy(Batch(obs=features.numpy(), info=Batch()), state)


def test_an_actor_plays_its_logits_or_its_probabilities():
    plain = net()
    assert_plays(plain, lambda features: plain(features)[0].softmax(1))
    actor = shaken(DiscreteActor(preprocess_net=net(0), action_shape=3))
    with pytest.warns(UserWarning, match="pass the policy"):
        assert_plays(actor, lambda features: actor(features)[0])


@pytest.mark.parametrize("options", [{}, {"dist_fn": torch.distributions.Categorical}])
def test_a_policy_and_its_algorithm_play_the_policys_distribution(options):
    actor = shaken(DiscreteActor(preprocess_net=net(0), action_shape=3))
    policy = DiscreteActorPolicy(actor=actor, **options, **spaces())
    for form in (policy, Reinforce(policy=policy, optim=AdamOptimizerFactory())):
        assert_plays(form, lambda features: forward(policy, features).dist.probs)


@pytest.mark.parametrize("bare", [True, False])
def test_a_recurrent_actor_has_a_state_for_each_agent(bare):
    actor = shaken(Recurrent(layer_num=2, state_shape=13, action_shape=3, hidden_layer_size=8))
    policy, state = DiscreteActorPolicy(actor=actor, **spaces()), [None]

    def wanted(features):
        result = forward(policy, features, state[0])
        state[0] = result.state
        return result.dist.probs

    assert_plays(actor if bare else policy, wanted)


def test_a_multi_agent_algorithm_is_a_team():
    policies = [DiscreteQLearningPolicy(model=net(seed=v), **spaces()) for v in range(4)]
    learners = [DQN(policy=policy, optim=AdamOptimizerFactory()) for policy in policies]
    env = PettingZooEnv(parallel_to_aec(FeatureWrapper(parallel_env(**GAME))))
    assert_plays(
        MultiAgentOffPolicyAlgorithm(algorithms=learners, env=env),
        lambda x: [forward(policy, x).act[v] for v, policy in enumerate(policies)],
    )


class Unpacking(Net):
    def forward(self, obs, state=None, info=None):
        return super().forward(obs.obs, state)


def test_an_actor_written_for_its_pettingzoo_wrapper_plays():
    actor = shaken(Unpacking(state_shape=13, action_shape=3))
    policy = DiscreteActorPolicy(actor=actor, **spaces())
    assert_plays(policy, lambda features: actor(Batch(obs=features))[0].softmax(1))


@pytest.mark.parametrize("squashed", [True, False])
def test_a_continuous_policy_plays_the_action_that_it_is_evaluated_with(squashed):
    actor = ContinuousActorProbabilistic(preprocess_net=net(0), action_shape=3, unbounded=True)
    options = {"actor": shaken(actor), "deterministic_eval": True}
    options |= spaces(action_type="distribution")

    def normal(parameters):
        return torch.distributions.Independent(torch.distributions.Normal(*parameters), 1)

    policy = (
        SACPolicy(**options) if squashed else ProbabilisticActorPolicy(dist_fn=normal, **options)
    )
    assert_plays(policy, lambda x: policy.map_action(forward(policy, x).act.numpy()))


def test_its_normaliser_is_read():
    seats = VectorEnvNormObs(DummyVectorEnv([lambda: gymnasium.make(ID, **GAME)] * 2))
    seats.reset(seed=0)
    for arm in (0, 1, 2, 1):
        seats.step(np.array([arm, 0]))
    actor = net()
    assert_plays(
        as_policy(actor, normalize=seats),
        lambda features: actor(seats.obs_rms.norm(features.numpy()))[0].softmax(1),
    )


def atoms_net(**options):
    return shaken(Net(state_shape=13, action_shape=3, hidden_sizes=[8], num_atoms=3, **options))


def test_distributional_values_play_the_arm_with_the_best_mean():
    chances, quantiles = atoms_net(softmax=True), atoms_net(linear_layer=discrete.NoisyLinear)
    c51 = C51Policy(model=chances, num_atoms=3, **spaces())
    assert_plays(c51, lambda x: (chances(x)[0] @ torch.tensor([-10.0, 0, 10])).argmax(1))
    noisy = as_policy(QRDQNPolicy(model=quantiles, **spaces()))
    assert quantiles.training
    assert_plays(noisy, lambda x: quantiles.eval()(x)[0].mean(2).argmax(1))
    assert_refused(quantiles, "distributional, pass the policy")


def test_quantiles_are_played_if_they_are_computed_and_refused_if_they_are_sampled():
    parts = {"preprocess_net": net(0), "action_shape": 3}
    fractions = discrete.FractionProposalNetwork(4, 8)
    computed = shaken(discrete.FullQuantileFunction(**parts))
    fqf = FQFPolicy(model=computed, fraction_model=fractions, **spaces())
    assert_plays(fqf, lambda features: forward(fqf, features).act)
    iqn = IQNPolicy(model=discrete.ImplicitQuantileNetwork(**parts), **spaces())
    assert_refused(iqn, "random.*quantiles that it samples")


def test_a_continuous_actor_is_played_only_through_its_policy():
    actor = shaken(continuous.ContinuousActorDeterministic(preprocess_net=net(0), action_shape=3))
    policy = ContinuousDeterministicPolicy(actor=actor, **spaces(action_type="distribution"))
    assert_plays(policy, lambda features: (actor(features)[0] + 1) / 2)
    assert_refused(actor, "squashes.*Pass the policy")


class Halving(SACPolicy):
    def forward(self, *args, **options):
        result = super().forward(*args, **options)
        result.act = result.act / 2
        return result


def test_a_recurrent_policy_that_changes_its_action_plays_that_action():
    layers = {"layer_num": 1, "state_shape": 13, "action_shape": 3, "hidden_layer_size": 8}
    actor, state = shaken(continuous.RecurrentActorProb(**layers, unbounded=True)), [None]
    policy = Halving(actor=actor, deterministic_eval=False, **spaces(action_type="distribution"))

    def wanted(features):
        (mean, _), state[0] = actor(features, state[0])
        return (mean.tanh() / 2 + 1) / 2

    assert_plays(policy, wanted)
    assert not policy.deterministic_eval


class Shifting(DiscreteActorPolicy):
    def forward(self, *args, **options):
        result = super().forward(*args, **options)
        result.act = (result.act + 1) % 3
        return result


class Mapping(DiscreteActorPolicy):
    def map_action(self, act):
        return super().map_action(act).clip(max=1)


class Computing(DiscreteActorPolicy):
    shift = 1

    def compute_action(self, *args, **options):
        return (super().compute_action(*args, **options) + self.shift) % 3


class Agreeing(Computing):
    shift = 0


@pytest.mark.parametrize("kind", [Shifting, Mapping, Computing])
def test_a_policy_that_acts_otherwise_than_its_distribution_is_refused(kind):
    assert_refused(kind(actor=net(), **spaces()))


@pytest.mark.parametrize("kind", [Agreeing, DiscreteSACPolicy])
def test_a_policy_that_acts_by_its_distribution_is_played(kind):
    actor = net()
    assert_plays(kind(actor=actor, **spaces()), lambda features: actor(features)[0].softmax(1))
