from importlib import import_module

import numpy as np
import pytest
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.models.torch import CategoricalMixin, Model
from skrl.multi_agents.torch.ippo import IPPO
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.resources.noises.torch import GaussianNoise
from skrl.resources.preprocessors.torch import RunningStandardScaler
from skrl.utils.model_instantiators.torch import (
    categorical_model,
    deterministic_model,
    gaussian_model,
    multicategorical_model,
    multivariate_gaussian_model,
    shared_model,
)

from baselines import simulate, training_games
from baselines.learned import as_policy
from coop_mab_env import FeatureWrapper, parallel_env
from tests.playing import GAME, assert_plays, assert_refused, shaken

pytestmark = pytest.mark.slow


def wrapped(env):
    return wrap_env(env, wrapper="pettingzoo", verbose=False)


def spaces(**options):
    env = wrapped(FeatureWrapper(parallel_env(**GAME | options), flat_actions=True))
    kinds = "observation_space", "state_space", "action_space"
    return {kind: getattr(env, kind)("agent_0") for kind in kinds}


def layers(reads="OBSERVATIONS"):
    return [{"name": "net", "input": reads, "layers": [8], "activations": "tanh"}]


def built(kind, options=None, reads="OBSERVATIONS", output="ACTIONS", seed=0, **more):
    model = kind(**spaces(**options or {}), network=layers(reads), output=output, **more)
    model.init_state_dict()
    return shaken(model, seed)


def acted(model, features):
    return model.act({"observations": features}, role="policy")


def probs(model, features):
    acted(model, features)
    return model.distribution(role="policy").probs


@pytest.mark.parametrize("wrap", [FeatureWrapper, lambda env: env], ids=["features", "inbox"])
def test_its_wrapper_plays_an_episode_with_no_glue(wrap):
    env, plain = wrapped(wrap(parallel_env(**GAME))), wrap(parallel_env(**GAME))
    env.reset()
    plain.reset(seed=env._unwrapped.episode_seed)
    assert env.observation_space("agent_1") == plain.observation_space("agent_1")
    while env.agents:
        seen, rewards, *_ = env.step(dict.fromkeys(env.agents, torch.tensor([[1]])))
        wanted, paid, *_ = plain.step(dict.fromkeys(plain.agents, 1))
        assert rewards["agent_1"].item() == paid["agent_1"]
    if wrap is FeatureWrapper:
        assert np.array_equal(seen["agent_1"][0], wanted["agent_1"])


def test_its_wrapper_follows_a_sequence_of_games():
    env = wrapped(FeatureWrapper(training_games(graph="path:3", horizon=20)))
    delays = set()
    for _ in range(4):
        env.reset()
        assert len(env.agents) == 3
        delays.add(env.seat("agent_0").delays)
        env.step(dict.fromkeys(env.agents, torch.tensor([[1]])))
    assert len(delays) > 1


def test_a_categorical_model_plays_its_distribution():
    of_logits = built(categorical_model)
    of_weights = built(categorical_model, output="sigmoid(ACTIONS)", unnormalized_log_prob=False)
    both = shared_model(
        **spaces(),
        structure=["CategoricalMixin", "DeterministicMixin"],
        roles=["policy", "value"],
        parameters=[{"network": layers(), "output": output} for output in ("ACTIONS", "ONE")],
    )
    for role in ("policy", "value"):
        both.init_state_dict(role=role)
    for model in (of_logits, of_weights, shaken(both)):
        assert_plays(model, lambda features, model=model: probs(model, features))


def test_other_models_play_their_best_action():
    q_network = built(deterministic_model)
    assert_plays(q_network, lambda x: acted(q_network, x)[0].argmax(1))
    options = {"action_type": "distribution"}
    gaussian = built(gaussian_model, options, output="sigmoid(ACTIONS)")
    assert_plays(gaussian, lambda x: acted(gaussian, x)[1]["mean_actions"], **options)


def test_a_model_with_several_choices_writes_its_message():
    model = built(multicategorical_model, {"message_size": 1})

    def wanted(features):
        arm, level = acted(model, features)[1]["net_output"].split(3, dim=1)
        return {"play": arm.argmax(1), "message": level.argmax(1, keepdim=True) - 1.0}

    assert_plays(as_policy(model, deterministic=True), wanted, message_size=1)


class Recurrent(CategoricalMixin, Model):
    def __init__(self):
        Model.__init__(self, **spaces())
        CategoricalMixin.__init__(self)
        self.gru = torch.nn.GRU(13, 3, num_layers=2)

    def get_specification(self):
        return {"rnn": {"sequence_length": 1, "sizes": [(2, 1, 3)]}}

    def compute(self, inputs, role=""):
        logits, hidden = self.gru(inputs["observations"][None], inputs["rnn"][0])
        return 5 * logits[0], {"rnn": [hidden]}


def test_a_recurrent_model_has_a_state_for_each_agent():
    model, inputs = shaken(Recurrent()), {"rnn": [torch.zeros(2, 4, 3)]}

    def wanted(features):
        inputs["rnn"] = model.act(inputs | {"observations": features})[1]["rnn"]
        return model.distribution().probs

    assert_plays(model, wanted)


def test_an_agent_brings_its_normaliser():
    model = built(categorical_model)
    scaled = {"observation_preprocessor": RunningStandardScaler}
    scaled["observation_preprocessor_kwargs"] = {"size": 13, "clip_threshold": 2.0}
    value = built(deterministic_model, output="ONE")
    agent = PPO(models={"policy": model, "value": value}, cfg=scaled, **spaces())
    scaler = agent._observation_preprocessor
    scaler(torch.rand(50, 13), train=True)
    for form in (agent, as_policy(model, normalize=scaler)):
        assert_plays(form, lambda features: probs(model, scaler(features)))


def learner_of(models, kind=IPPO):
    env = wrapped(FeatureWrapper(parallel_env(**GAME)))
    # skrl 2.1 refuses its own defaults for these.
    options = [f"{kind}_preprocessor" for kind in ("observation", "state", "value")]
    options.append("learning_rate_scheduler")
    return kind(
        possible_agents=env.possible_agents,
        models={f"agent_{v}": {"policy": model} for v, model in enumerate(models)},
        observation_spaces=env.observation_spaces,
        action_spaces=env.action_spaces,
        cfg={f"{name}_kwargs": {agent: {} for agent in env.possible_agents} for name in options},
    )


@pytest.mark.parametrize("shared", [False, True])
def test_a_multi_agent_learner_is_a_team(shared):
    models = [built(categorical_model, seed=seed) for seed in range(4)]
    models = models[:1] * 4 if shared else models
    learner = learner_of(models)
    assert_plays(learner, lambda x: torch.cat([probs(m, x[[v]]) for v, m in enumerate(models)]))
    larger = parallel_env(**GAME | {"graph": "cycle:5"})
    if shared:
        assert simulate(learner, larger, runs=1).regret.shape == (1, 5)
    else:
        with pytest.raises(ValueError, match=r"\(IPPO\) has no policy for agent_4"):
            simulate(learner, larger, runs=1)


def test_what_cannot_be_played_is_named():
    for model, cause in [
        (built(categorical_model, reads="STATES"), 'centralised: it reads inputs\\["states"'),
        (built(deterministic_model, output="ONE"), "not the critic"),
        (categorical_model(**spaces(), network=layers(), output="ACTIONS"), "lazy layers"),
        (built(categorical_model, {"n_arms": 5}), "trained for 5 arms"),
    ]:
        with pytest.raises(ValueError, match=cause):
            simulate(model, parallel_env(**GAME), runs=1)


def agent_class(name):
    return getattr(import_module(f"skrl.agents.torch.{name.lower().removesuffix('_rnn')}"), name)


@pytest.mark.parametrize("name", ["A2C", "CEM", "PPO", "RPO", "TRPO", "PPO_RNN", "A2C_RNN"])
def test_each_agent_with_a_distribution_passes_its_proof_and_is_left_as_it_was(name):
    model = shaken(Recurrent()) if "RNN" in name else built(categorical_model)
    agent = agent_class(name)(models={"policy": model}, **spaces())
    agent.enable_training_mode(True, apply_to_models=True)
    before = dict(vars(agent))
    regrets = [simulate(form, parallel_env(**GAME), runs=1).regret for form in (agent, model)]
    assert np.array_equal(*regrets)
    assert (vars(agent), model.training) == (before, True)


@pytest.mark.parametrize("name", ["DQN", "DDQN", "DDPG", "TD3", "SAC"])
def test_an_agent_plays_without_its_exploration(name):
    options = {} if "DQN" in name else {"action_type": "distribution"}
    kind = multivariate_gaussian_model if name == "SAC" else deterministic_model
    model = built(kind, options, output="sigmoid(ACTIONS)")
    cfg = {} if name == "SAC" else {"exploration_scheduler": lambda *_: 0.5}
    if name in ("DDPG", "TD3"):
        cfg |= {
            "exploration_noise": GaussianNoise,
            "exploration_noise_kwargs": {"mean": 1, "std": 1},
        }
    models = {"policy" if options else "q_network": model}
    agent = agent_class(name)(models=models, cfg=cfg, **spaces(**options))

    def wanted(features):
        values = model.compute({"observations": features}, "policy")[0]
        return values if options else values.argmax(1)

    assert_plays(agent, wanted, **options)
    assert agent.cfg.exploration_scheduler if cfg else not agent.tracking_data


def acting_otherwise(kind, change):
    class Otherwise(kind):
        def act(self, *args, **options):
            actions, outputs = super().act(*args, **options)
            return change(actions), outputs

    return Otherwise


def test_an_override_of_act_is_refused_unless_it_agrees():
    def shifted(arms):
        return (arms + 1) % 3

    def last_shifted(arms):
        return arms | {"agent_3": shifted(arms["agent_3"])}

    model = built(categorical_model)
    assert_refused(shaken(acting_otherwise(Recurrent, shifted)()))
    assert_refused(acting_otherwise(PPO, shifted)(models={"policy": model}, **spaces()))
    assert_refused(learner_of([model] * 4, acting_otherwise(IPPO, last_shifted)))
    assert_plays(learner_of([model] * 4, acting_otherwise(MAPPO, dict)), lambda x: probs(model, x))
    gaussian = built(gaussian_model, {"action_type": "distribution"})
    gaussian.__class__ = acting_otherwise(type(gaussian), torch.sigmoid)
    assert_refused(gaussian)


def test_an_agent_that_trains_in_mixed_precision_is_proved_in_full_precision():
    model, rounded = built(categorical_model), set()
    for layer in model.children():
        layer.register_forward_hook(lambda *_: rounded.add(torch.is_autocast_enabled("cpu")))
    agent = PPO(models={"policy": model}, cfg={"mixed_precision": True}, device="cpu", **spaces())
    assert_plays(agent, lambda features: probs(model, features))
    assert rounded == {False}
    assert agent.cfg.mixed_precision
