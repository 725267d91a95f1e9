"""TorchRL's and BenchMARL's modules as actors."""

import functools
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import (
    InteractionType,
    ProbabilisticTensorDictModule,
    TensorDictModuleBase,
    set_interaction_type,
)
from torch.distributions import Bernoulli, Categorical, Independent, OneHotCategorical
from torchrl.modules import QValueModule
from torchrl.modules.models.multiagent import MultiAgentNetBase

from baselines.actors.actor import Head, Output, Unplayable, row_values
from baselines.actors.trials import seeded
from baselines.learned.playing.proof import as_rows, as_the_game_gets
from baselines.learned.playing.spaces import arms_of, from_box
from baselines.learned.playing.torch_actor import Call, TorchActor
from baselines.learned.playing.torchrl_keys import (
    Key,
    action_key,
    as_key,
    bounds_of,
    check_is_last,
    distributions_of,
    features_key,
    first_state,
    memory_keys,
    spec_of,
    writes,
)
from coop_mab_env.faces.teams import EVERYONE_ELSE

_WIDTHS_TRIED = range(9, 256)


def torchrl_actors(network: Any, name: str) -> dict[str, TorchActor]:
    """One actor for all, under "*", unless each agent has weights or statistics of its own."""
    parts = _multi_agent_parts(network)
    if all(part.share_params for part in parts):
        shared = TorchRLActor(network, name, None)
        if not parts or not _seats_differ(shared.twin(), parts[0].n_agents):
            return {EVERYONE_ELSE: shared}
    return {f"agent_{v}": TorchRLActor(network, name, v) for v in range(parts[0].n_agents)}


def _seats_differ(actor: TorchActor, n_agents: int) -> bool:
    """Whether agents with the same features act differently, at the first width that it takes."""
    for width in (actor.likely_width, *_WIDTHS_TRIED):
        features = np.random.default_rng(0).random((16, width), np.float32).repeat(n_agents, axis=0)
        with suppress(Exception), seeded(0):
            seats = row_values(actor(features, None), len(features)).reshape(16, n_agents, -1)
            return not np.allclose(seats, seats[:, :1], 0, 1e-4, equal_nan=True)
    return False


class TorchRLActor(TorchActor):
    """A multi-agent network takes (batch, N, F) for its own N, so rows are laid out for it.

    Either layout puts different rows side by side, which lets the check for a centralised actor
    see one agent move another.
    """

    def __init__(self, network: Any, name: str, agent: int | None) -> None:
        super().__init__(network, name)
        self._agent = agent
        self._n_agents = next((part.n_agents for part in _multi_agent_parts(network)), None)
        self._by_key = isinstance(network, TensorDictModuleBase)
        if self._by_key:
            self._features_key = features_key(network, name)

    def calls(self) -> list[Call]:
        call = self._keyed_output if self._by_key else self.output_of
        return [functools.partial(self._with_agent_axis, call), call] if self._n_agents else [call]

    def _with_agent_axis(self, call: Call, network: Any, features: torch.Tensor, state: Any) -> Any:
        n_rows, n_agents = len(features), self._n_agents or 1
        if self._agent is None:  # N rows fill each game, and the first rows pad the last one
            rows = torch.arange(-(-n_rows // n_agents) * n_agents).view(-1, n_agents)
        else:  # each row has a game, in which it sits in this agent's seat
            rows = torch.arange(n_rows)[:, None] + torch.arange(n_agents) - self._agent
        output = call(network, features[rows % n_rows], state)

        def by_row(part: Any) -> torch.Tensor:
            part = torch.as_tensor(part)
            if part.shape[:2] != rows.shape:
                raise ValueError(f"it returns shape {tuple(part.shape)} for {tuple(rows.shape)}")
            return part.flatten(0, 1)[:n_rows] if self._agent is None else part[:, self._agent]

        heads = [head._replace(logits=by_row(head.logits)) for head in output.pop("heads", ())]
        parts = {key: by_row(output[key]) for key in output.keys() - {"state"}}
        return output | parts | {"heads": heads}

    def own_action(self, network: Any, n_arms: int, features: Any, state: Any, draws: bool) -> Any:
        """Each row is a game of its own, whose agents all have its features."""
        call, dtype = self._working[features.shape[1]]
        seen = torch.from_numpy(features).to(dtype)
        seat: Any = slice(None)
        if self._n_agents and call == 0:
            seen, seat = seen[:, None].repeat(1, self._n_agents, 1), (seat, self._agent or 0)
        if self._by_key:
            data = self._inputs(network, seen, None) if state is None else state
            data[self._features_key] = seen
            parts, state = _own_parts(network, data, seat, n_arms)
            output = {} if "play" in parts else self._play(network, data, seen)
        else:
            output = self.output_of(network, seen, state)
            parts = {key: output[key][seat] for key in output.keys() & {"message", "send"}}
            state = output.get("state")
        # If it stops short of an action, only the layout of the rows is left to prove.
        if "logits" in output:
            parts["play"] = torch.multinomial(output["logits"][seat].softmax(dim=1), 1)
        elif "play" in output:
            parts["play"] = output["play"][seat]
        return as_rows(parts), state

    def _inputs(self, network: Any, features: torch.Tensor, state: Any) -> TensorDict:
        data = TensorDict({self._features_key: features}, features.shape[:1])
        if memory_keys(network):
            data["is_init"] = torch.full((len(features), 1), state is None)
            data.update(first_state(network, features) if state is None else state)
        return data

    def _keyed_output(self, network: Any, features: torch.Tensor, state: Any) -> Output:
        with set_interaction_type(InteractionType.DETERMINISTIC):  # no draw, and no exploration
            data = network(self._inputs(network, features, state))
        memory = {"state": data["next"]} if "next" in data else {}
        return self._play(network, data, features) | memory

    def _play(self, network: Any, data: Any, features: torch.Tensor) -> Output:
        written = {as_key(key)[-1]: data.get(key) for key in network.out_keys}
        drawing = (m for m in network.modules() if isinstance(m, ProbabilisticTensorDictModule))
        chosen = {key: part for m in drawing for key, part in distributions_of(m, data).items()}
        output: Output = {key: written[key] for key in ("message", "send") if key in written}
        output["heads"] = []
        for key in chosen:
            if key[-1] in output and (heads := _heads(key[-1], chosen[key], data[key], features)):
                output["heads"] += heads
                del output[key[-1]]
        action = action_key(network)
        for key in [action] if action in chosen else chosen:
            if key[-1] not in ("message", "send") and hasattr(chosen[key], "logits"):
                if not action:
                    check_is_last(network, data, key, chosen[key].logits, self.name)
                return output | {"logits": chosen[key].logits}
        kinds = {m.action_space for m in network.modules() if isinstance(m, QValueModule)}
        if action and kinds & {"categorical", "one_hot"}:
            best = data[action].reshape(*features.shape[:-1], -1)
            return output | {"play": best.argmax(dim=-1) if best.shape[-1] > 1 else best[..., 0]}
        if action:
            return output | self._from_actions(network, action, data, chosen, features)
        if "action_value" in written and written["action_value"].ndim == features.ndim:
            return output | {"play": written["action_value"].argmax(dim=-1)}
        if "logits" in written:
            key = next(key for key in map(as_key, network.out_keys) if key[-1] == "logits")
            check_is_last(network, data, key, written["logits"], self.name)
            return output | {"logits": written["logits"]}
        if "probs" in written:
            return output | {"logits": written["probs"].log()}
        if len(written) == 1:
            return output | {"logits": next(iter(written.values()))}
        raise Unplayable(
            f"The module {self.name} writes {list(written)}, and which of them is its choice "
            'cannot be known. Name that key "logits" or "action".'
        )

    def _from_actions(self, network: Any, key: Key, data: Any, chosen: Any, seen: Any) -> Output:
        """Arms or weights, mapped from the bounds of this key's spec, or else its distribution."""
        actions = data[key]
        sources = [spec_of(m, key) for m in network.modules() if writes(m, key)]
        for name, part in chosen.items():
            if torch.equal(getattr(part, "deterministic_sample", data[name]), actions):
                sources.append(part)
        bounds = bounds_of(sources, key, actions)
        if bounds is None:
            return {"play": actions}
        size = actions.shape[-1]
        parts = from_box(actions.reshape(-1, size).numpy(), bounds, arms_of(seen.shape[-1], size))
        return {name: part.reshape(*actions.shape[:-1], -1) for name, part in parts.items()}


def _heads(part: str, chosen: Any, sample: torch.Tensor, features: torch.Tensor) -> list[Head]:
    """One for each coin or categorical choice that a row makes under this distribution."""
    chosen = chosen.base_dist if isinstance(chosen, Independent) else chosen
    if isinstance(chosen, Bernoulli):
        logits = torch.stack([1 - chosen.probs, chosen.probs], dim=-1).log()
    elif isinstance(chosen, Categorical | OneHotCategorical):
        logits = chosen.logits
    else:
        return []
    count = logits.shape[-1]
    values = np.eye(count) if sample.shape == logits.shape else np.arange(count)[:, None]
    each = logits.reshape(*features.shape[:-1], -1, count).unbind(dim=-2)
    return [Head(part, one, values) for one in each]


def _multi_agent_parts(network: Any) -> list[Any]:
    """BenchMARL's models are no `MultiAgentNetBase`, but they have the same two attributes."""
    return [
        module
        for module in network.modules()
        if isinstance(module, MultiAgentNetBase | TensorDictModuleBase)
        and {"n_agents", "share_params"} <= vars(module).keys()
    ]


def _own_parts(network: Any, data: Any, seat: Any, n_arms: int) -> tuple[dict[str, Any], Any]:
    """Call the module as an evaluation does, but with its discrete parts drawn.

    Returns the parts of the action that it writes for `seat`, and the data for the next round.
    """
    key, versions = action_key(network), []

    def note_version(module: Any, _: Any, written: Any) -> None:
        if isinstance(module, ProbabilisticTensorDictModule):
            for name, part in distributions_of(module, written).items():
                versions.append((written[name].clone(), part))
        if writes(module, key):
            versions.append((written[key].clone(), spec_of(module, key)))

    with ExitStack() as hooks, set_interaction_type(InteractionType.DETERMINISTIC):
        for module in network.modules():
            if hasattr(module, "out_keys"):
                hooks.enter_context(module.register_forward_hook(note_version))
            if isinstance(module, ProbabilisticTensorDictModule):
                vars(module)["get_dist"] = functools.partial(_drawing, module)
        data.update(network(data))
    written = {as_key(name)[-1]: data.get(name) for name in network.out_keys}
    parts = {name: written[name][seat] for name in written.keys() & {"message", "send"}}
    if key:
        parts["play"] = data[key][seat]
        # Bounds describe an action only as long as nothing has changed it.
        sources = [source for value, source in versions[::-1] if torch.equal(value, data[key])]
        if bounds := bounds_of(sources, key, parts["play"]):
            parts["play"] = as_the_game_gets(parts["play"], bounds, n_arms)
    following = TensorDict({}, data.batch_size).update(data.get("next", {}))
    if "is_init" in data:
        following["is_init"] = torch.zeros_like(data["is_init"])
    return parts, following


def _drawing(module: Any, data: Any) -> Any:
    """TensorDict evaluates a distribution by its `deterministic_sample`, if it has one."""
    chosen = type(module).get_dist(module, data)
    for part in getattr(chosen, "dists", {"": chosen}).values():
        inner = getattr(part, "base_dist", part)
        if hasattr(inner, "logits") or isinstance(inner, torch.distributions.Poisson):
            drawn = {"deterministic_sample": property(lambda self: self.sample())}
            part.__class__ = type(type(part).__name__, (type(part),), drawn)
    return chosen
