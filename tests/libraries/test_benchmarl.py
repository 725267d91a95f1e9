import pytest
import torch
from benchmarl.algorithms import IqlConfig, MaddpgConfig, MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GruConfig, LstmConfig, MlpConfig
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.envs import ExplorationType, set_exploration_type, step_mdp

from baselines import simulate
from baselines.learned import benchmarl_task
from coop_mab_env import parallel_env
from tests.playing import GAME, assert_plays, assert_refused, shaken


def experiment_on(task, folder, algorithm=MappoConfig, model=MlpConfig, **settings):
    config = ExperimentConfig.get_from_yaml()
    vars(config).update(save_folder=folder, loggers=[], create_json=False, max_n_iters=1)
    vars(config).update(evaluation_episodes=1, evaluation_interval=32, **settings)
    for kind in ("on_policy", "off_policy"):
        setattr(config, f"{kind}_collected_frames_per_batch", 32)
        setattr(config, f"{kind}_n_envs_per_worker", 2)
    vars(config).update(on_policy_minibatch_size=16, on_policy_n_minibatch_iters=1)
    model = model.get_from_yaml()
    for size, small in {"num_cells": [8], "hidden_size": 8, "mlp_num_cells": [8]}.items():
        if hasattr(model, size):
            setattr(model, size, small)
    return Experiment(task, algorithm.get_from_yaml(), model, 0, config)


def own_forward_pass(experiment, read):
    """BenchMARL's policy on its own environment's data, with our features put in."""
    data = [experiment.test_env.reset()]
    shaken(experiment.policy)

    def wanted(features):
        data[0]["agent", "observation"] = features
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            acted = experiment.policy(data[0])
        data[0] = step_mdp(experiment.test_env.step(acted.clone()))
        return read(acted["agent"])

    return wanted


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("model", [MlpConfig, GruConfig, LstmConfig])
def test_an_experiment_plays_its_distribution(tmp_path, model, shared):
    settings = {"prefer_continuous_actions": False, "share_policy_params": shared}
    experiment = experiment_on(benchmarl_task(**GAME), tmp_path, model=model, **settings)
    assert_plays(experiment, own_forward_pass(experiment, lambda out: out["logits"].softmax(1)))


@pytest.mark.parametrize("algorithm", [MappoConfig, MaddpgConfig, IqlConfig])
def test_other_actors_play_the_action_that_they_are_evaluated_with(tmp_path, algorithm):
    experiment = experiment_on(benchmarl_task(**GAME), tmp_path, algorithm)
    assert_plays(experiment, own_forward_pass(experiment, lambda out: out["action"]))


def test_a_continuous_actor_writes_messages(tmp_path):
    experiment = experiment_on(benchmarl_task(**GAME, message_size=2), tmp_path)

    def parts(out):
        return dict(zip(("play", "message"), out["action"].split([3, 2], 1), strict=True))

    assert_plays(experiment, own_forward_pass(experiment, parts), message_size=2)


def test_it_trains_on_a_track_and_then_plays_a_larger_network(tmp_path):
    task = benchmarl_task("core", horizon=16)
    make = task.get_env_fun(2, False, 0, "cpu")
    assert len({make().unwrapped.episode_seed for _ in range(3)}) == 3
    experiment = experiment_on(task, tmp_path, prefer_continuous_actions=False)
    before = torch.nn.utils.parameters_to_vector(experiment.policy.parameters()).clone()
    experiment.run()
    assert not torch.equal(
        before, torch.nn.utils.parameters_to_vector(experiment.policy.parameters())
    )
    assert simulate(experiment, parallel_env("star:9", horizon=5), runs=2).regret.shape == (2, 9)


def test_a_recurrent_actor_is_squashed_as_it_is_evaluated(tmp_path):
    experiment = experiment_on(benchmarl_task(**GAME), tmp_path, model=GruConfig)
    assert_plays(experiment, own_forward_pass(experiment, lambda out: out["action"]))


def test_a_policy_that_changes_the_drawn_arm_is_refused(tmp_path):
    experiment = experiment_on(benchmarl_task(**GAME), tmp_path, prefer_continuous_actions=False)
    keys = [("agent", "action")]
    shift = TensorDictModule(lambda arms: (arms + 1) % 3, keys, keys)
    experiment.policy = TensorDictSequential(experiment.policy, shift)
    assert_refused(experiment)
