"""Take the chance out of torch's distributions, so that a library's own acting can be followed."""

from typing import Any

import torch
from torch.overrides import TorchFunctionMode


class SteeredDraws(TorchFunctionMode):
    """A Gaussian draw is its mean, and a discrete one is its likeliest value.

    With `uniforms`, one for each row of features, a discrete draw is instead the first value whose
    cumulative probability passes its row's number.
    """

    def __init__(self, uniforms: Any = None) -> None:
        super().__init__()
        self._uniforms = None if uniforms is None else torch.as_tensor(uniforms)

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        drawn = func(*args, **kwargs or {})
        if func is torch.Tensor.normal_ and len(args) == 1 and not kwargs:
            return drawn.zero_()
        if func is torch.normal and args:
            return torch.zeros_like(drawn) + args[0]
        if func is torch.bernoulli and args:
            return (
                self._chosen(torch.stack([1 - args[0], args[0]], dim=-1)).to(drawn).view_as(drawn)
            )
        if func in (torch.multinomial, torch.Tensor.multinomial) and args and drawn.shape[-1] == 1:
            return self._chosen(args[0]).view_as(drawn)
        return drawn

    def _chosen(self, weights: torch.Tensor) -> torch.Tensor:
        if self._uniforms is None:
            return weights.argmax(dim=-1)
        totals = weights.reshape(-1, weights.shape[-1]).double().cumsum(dim=1)
        # A row may draw several values at once, and the rows may draw in turn.
        each = max(len(totals) // len(self._uniforms), 1)
        uniforms = self._uniforms.repeat_interleave(each)[: len(totals), None]
        self._uniforms = self._uniforms.roll(-len(totals))
        return (totals <= uniforms * totals[:, -1:]).sum(dim=1)
