"""skrl's models and agents as actors."""

import sys
from typing import Any

import torch
from gymnasium.spaces import Box, Discrete

from baselines.actors.actor import Output, Unplayable
from baselines.learned.playing.proof import as_the_game_gets
from baselines.learned.playing.spaces import from_box, from_logits, game_sizes
from baselines.learned.playing.torch_actor import Call, TorchActor
from coop_mab_env.faces.teams import EVERYONE_ELSE


def members_of(agent: Any) -> dict[str, tuple[Any, Any]]:
    """The acting model and its normaliser, for each agent that it names, or else under "*"."""
    scalers = getattr(agent, "_observation_preprocessor", None)
    if scalers is None:  # skrl 1 calls an observation a state
        scalers = getattr(agent, "_state_preprocessor", None)
    if hasattr(agent, "policies"):
        members = {uid: (policy, scalers[uid]) for uid, policy in agent.policies.items()}  # type: ignore[index]
    else:
        members = {
            EVERYONE_ELSE: (agent.models.get("policy", agent.models.get("q_network")), scalers)
        }
    # With no normaliser, an agent holds a method of its own that returns its argument.
    return {
        uid: (model, None if getattr(scaler, "__self__", None) is agent else scaler)
        for uid, (model, scaler) in members.items()
    }


class SkrlActor(TorchActor):
    """A categorical model plays its distribution, and any other its mean or its best action."""

    n_arms: int
    uid: str | None = None
    """Its name in a multi-agent learner."""

    def __init__(self, model: Any, name: str) -> None:
        super().__init__(model, name)
        if not all(
            hasattr(space, "shape") for space in (model.observation_space, model.action_space)
        ):
            raise ValueError(
                f"The model {name} was built without the environment's spaces. Give it "
                "observation_space and action_space, as the wrapped environment has them."
            )
        sizes = game_sizes(model.observation_space, model.action_space, name)
        self.n_arms, self.message_size = sizes

    def calls(self) -> list[Call]:
        return [self._output, self._refuse_if_it_needs_the_state]

    def prove_owner(self, owner: Any, agent: str, deterministic: bool) -> None:
        if hasattr(owner, "_observation_preprocessor"):
            for uid in getattr(owner, "possible_agents", [None]):
                if agent in (uid, EVERYONE_ELSE):
                    self.uid = uid
                    self.prove(self.n_arms, self.likely_width, deterministic, owner)

    def own_action(self, model: Any, n_arms: int, features: Any, state: Any, _: bool) -> Any:
        """`model` may be an agent. A bare Q-network leaves the choice of an arm to its agent."""
        inputs = _inputs(self.function, torch.from_numpy(features), state)
        if hasattr(model, "compute"):
            actions, *_, outputs = model.act(inputs, role="policy")
            if isinstance(model.action_space, Discrete) and actions.shape[1] == n_arms:
                actions = actions.argmax(dim=1)
        else:
            actions, outputs = _agents_action(model, inputs, self.uid)
        # An evaluation takes the mean, and training the draw, so half of the rows prove each.
        actions[::2] = outputs.get("mean_actions", actions)[::2]
        return as_the_game_gets(actions, self.function.action_space, n_arms), outputs.get("rnn")

    def _output(self, model: Any, features: torch.Tensor, state: Any, whole: Any = None) -> Output:
        inputs = _inputs(model, features, state, whole)
        with torch.random.fork_rng(devices=[]):  # `act` also draws an action, which is not used
            actions, *_, outputs = model.act(inputs, role="policy")
        memory = {"state": outputs["rnn"]} if "rnn" in inputs else {}
        space = model.action_space
        if "net_output" in outputs:
            counts = [self.n_arms] if isinstance(space, Discrete) else space.nvec.tolist()
            heads = outputs["net_output"].split(counts, dim=1)
            flags = (getattr(model, f"_{kind}_unnormalized_log_prob", True) for kind in ("c", "mc"))
            return from_logits([*heads] if all(flags) else [head.log() for head in heads]) | memory
        actions = outputs.get("mean_actions", actions)
        if actions.shape[1:] != (space.shape or (self.n_arms,)):
            raise Unplayable(
                f"The model {self.name} returns shape {tuple(actions.shape[1:])} for each agent, "
                'so it chooses no action. Pass the "policy" or "q_network" model, not the critic.'
            )
        if isinstance(space, Box):
            return from_box(actions.numpy(), space, self.n_arms) | memory
        return {"play": actions.argmax(dim=1)} | memory

    def _refuse_if_it_needs_the_state(self, model: Any, features: torch.Tensor, _: Any) -> Output:
        self._output(model, features, None, features.new_zeros(len(features), model.num_states))
        raise Unplayable(
            f'The model {self.name} is centralised: it reads inputs["states"], the state of the '
            'whole game, which no agent sees. Train a policy that reads only "observations".'
        )


def _inputs(model: Any, features: torch.Tensor, state: Any, whole: Any = None) -> dict[str, Any]:
    if getattr(model, "state_space", None) is None:
        whole = features  # skrl 1 calls an observation a state
    inputs = {"observations": features, "states": whole}
    if sizes := model.get_specification().get("rnn", {}).get("sizes"):
        first = [features.new_zeros(size[0], len(features), *size[2:]) for size in sizes]
        inputs["rnn"] = state or first
    return inputs


def _agents_action(agent: Any, inputs: dict[str, Any], uid: str | None) -> tuple[Any, Any]:
    """At the end of training, without exploration. Its normaliser has a proof of its own."""

    def for_each(value: Any) -> Any:
        return dict.fromkeys(agent.possible_agents, value) if uid else value

    agent.training, agent._exploration_noise, agent.cfg.exploration_scheduler = False, None, None
    agent.cfg.mixed_precision = False  # it only saves time, and would round the comparison
    agent._observation_preprocessor = agent._state_preprocessor = for_each(torch.nn.Identity())
    agent._rnn, agent._rnn_final_states = "rnn" in inputs, {}
    agent._rnn_initial_states = {"policy": inputs.get("rnn")}
    seen = map(for_each, (inputs["observations"], inputs["states"]))
    actions, outputs = agent.act(*seen, timestep=sys.maxsize, timesteps=sys.maxsize)
    return (actions[uid], outputs[uid]) if uid else (actions, outputs)
