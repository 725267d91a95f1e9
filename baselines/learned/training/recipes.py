"""`train`, and its default recipe: PPO on one game."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Unpack

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule

from baselines.learned.files.model_file import model_bytes
from baselines.learned.network import HIDDEN_UNITS, ArmScorerPolicy
from baselines.learned.threads import one_thread
from baselines.learned.training import robust
from baselines.learned.training.vec_env import CoopBanditVecEnv
from baselines.progress import progress_bar
from baselines.saving import check_writable, uninterrupted, write_keeping_old
from coop_mab_env import checks
from coop_mab_env.faces.signatures import GameArguments, lists_game_arguments
from coop_mab_env.graphs import load_graph
from coop_mab_env.losses import load_adversary
from coop_mab_env.reading.sources import user_path

DEFAULT_STEPS = 600_000
_HORIZON = 200
_AGENTS_AT_ONCE = 96
_ROLLOUT_STEPS = 4800
_MINIBATCHES = 8
_FIRST_RATE = 5e-3
_ENTROPY_BONUS = 0.1
"""With much less, the agents learn to copy one another and at times all settle on a wrong arm."""

logger = logging.getLogger(__name__)


@lists_game_arguments
def train(
    out: str | os.PathLike | None = None,
    *,
    recipe: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    adversaries: Sequence[Any] | None = None,
    progress: bool = True,
    **options: Unpack[GameArguments],
) -> Any:
    """Train one policy for all agents, and return the model.

    Args:
        out: A `.zip` to save the model in, also on Ctrl-C. An earlier file is kept beside it.
        recipe: "ppo" trains on one game. "robust" trains for the worst case, on games that it draws
            itself.
        steps: The number of steps to train for, counting each agent's. It is rounded up to whole
            batches. By default it is 600,000 for "ppo" and 700 million for "robust".
        seed: The same seed trains the same model on the same machine.
        adversaries: In place of `losses`, several to train on in turn.
        progress: Show the progress on standard error.
        options: The arguments of `parallel_env`, but for `message_size` and `render_mode`. For
            "ppo" the horizon is by default 200, or the table's. "robust" holds those that are given
            fixed.
    """
    checks.known_names("recipe", [recipe], ["ppo", "robust"])
    steps = None if steps is None else checks.whole_number("steps", steps, 1)
    seed = checks.whole_number("seed", seed, 0, 2**32 - 1)
    path = None if out is None else _model_path(out)
    if options.get("message_size"):
        raise ValueError(
            "train's agents write no messages. Leave message_size out, or train your own as "
            "examples/learning_to_talk.py does."
        )
    follow = _train_ppo if recipe == "ppo" else _train_robust
    return follow(path, steps, seed, adversaries, progress, dict(options))


def _train_ppo(
    path: Path | None, steps: int | None, seed: int, adversaries: Any, progress: bool, options: Any
) -> PPO:
    env = _training_env(adversaries, options)
    model, game = _new_model(env, seed), env.game
    rollout = model.n_steps * env.num_envs
    steps = -(-(steps or DEFAULT_STEPS) // rollout) * rollout
    sizes = {"n_agents": game.n_agents, "n_arms": game.n_arms, "horizon": game.horizon}
    saving = _saving(path, lambda: (model, {"seed": seed, "steps": model.num_timesteps, **sizes}))
    with one_thread(), progress_bar("agent-steps", steps, 0, progress) as advance, saving:
        model.learn(steps, callback=_Progress(advance))
    return model


def _train_robust(
    path: Path | None, steps: int | None, seed: int, adversaries: Any, progress: bool, options: Any
) -> robust.RobustModel:
    if "losses" in options and adversaries is None:
        adversaries = [options.pop("losses")]
    if isinstance(adversaries, str) or "losses" in options:
        raise ValueError("Give either losses, or adversaries as a list of one or more.")
    if "graph" in options:
        options["graph"] = load_graph(options["graph"], options.get("directed", False))
    loaded = [load_adversary(choice, options.get("shuffle", True)) for choice in adversaries or ()]
    trainer, steps = robust.Trainer(seed, options, loaded), steps or robust.DEFAULT_STEPS
    saving = _saving(path, lambda: (trainer.model, {"seed": seed, "steps": trainer.steps}))
    with one_thread(), progress_bar("agent-steps", steps, 0, progress) as advance, saving:
        trainer.learn(steps, advance)
    return trainer.model


def _model_path(out: str | os.PathLike) -> Path:
    path = user_path(out)
    if path.suffix.lower() != ".zip":
        raise ValueError(f"A model is saved as a .zip file, so name it {path}.zip.")
    check_writable(path)
    return path


def _training_env(adversaries: Sequence[Any] | None, options: dict[str, Any]) -> CoopBanditVecEnv:
    if options.get("action_type", "arm") != "arm":
        raise ValueError("The default network chooses an arm. Leave action_type out.")
    shuffle = options.get("shuffle", True)
    if adversaries is None:
        adversaries = [options.pop("losses", "bernoulli")]
    if not isinstance(adversaries, str):  # which the VecEnv refuses
        adversaries = [load_adversary(choice, shuffle) for choice in adversaries]
    tables = any(getattr(adversary, "max_horizon", None) for adversary in adversaries)
    if not (tables or options.get("horizon") is not None or "max_cycles" in options):
        options["horizon"] = _HORIZON
    graph = load_graph(options.get("graph", "cycle:6"), options.get("directed", False))
    options["graph"] = graph
    n_games = max(_AGENTS_AT_ONCE // max(len(graph), 1), len(adversaries), 1)
    return CoopBanditVecEnv(n_games, adversaries=adversaries, **options)


def _new_model(env: CoopBanditVecEnv, seed: int) -> PPO:
    rounds = max(_ROLLOUT_STEPS // (env.num_envs * _MINIBATCHES), 1) * _MINIBATCHES
    batch_size = rounds * env.num_envs // _MINIBATCHES
    activations = 4 * batch_size * env.game.n_arms * HIDDEN_UNITS * 16
    checks.within_memory_limit(
        "One step of training", activations, "Train on fewer arms or agents: the model plays any."
    )
    return PPO(
        ArmScorerPolicy,
        env,
        learning_rate=LinearSchedule(_FIRST_RATE, 0, 1),
        n_steps=rounds,
        batch_size=batch_size,
        n_epochs=4,
        ent_coef=_ENTROPY_BONUS,
        gamma=0.99,
        gae_lambda=0.6,  # low, because later rewards are mostly noise
        seed=seed,
        device="cpu",
    )


@contextmanager
def _saving(path: Path | None, so_far: Callable[[], tuple[Any, dict]]) -> Iterator[None]:
    """Save when the block ends, also by Ctrl-C. A second Ctrl-C waits for the file."""
    interrupted = False
    try:
        yield
    except KeyboardInterrupt:
        interrupted = True
    with uninterrupted():
        if path is not None:
            model, about = so_far()
            if kept := write_keeping_old(path, model_bytes(model, about)):
                logger.info("The earlier %s is kept as %s.", path, kept)
            logger.info("Saved %s after %s agent-steps.", path, f"{about['steps']:,}")
    if interrupted:
        raise KeyboardInterrupt


class _Progress(BaseCallback):
    def __init__(self, advance: Callable[[int], None]) -> None:
        super().__init__()
        self._advance = advance

    def _on_step(self) -> bool:
        self._advance(self.training_env.num_envs)
        return True
