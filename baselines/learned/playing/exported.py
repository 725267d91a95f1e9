"""A program from `torch.export` as an actor."""

import functools
import io
import warnings
from typing import Any

import torch

from baselines.learned.playing.torch_actor import TorchActor

_HOW = 'torch.export.export(module.eval(), (features,), dynamic_shapes=({0: Dim("rows")},))'


class ExportedActor(TorchActor):
    def __init__(self, program: Any, name: str) -> None:
        """`program` may also be what its `module()` returns."""
        module = program if isinstance(program, torch.nn.Module) else program.module()
        width = _checked_width(module, name)
        with warnings.catch_warnings():  # torch warns of its own classes when they are copied
            warnings.filterwarnings("ignore", ".*LeafSpec", FutureWarning)
            super().__init__(module, name)
        if module is program:
            rows = ({0: torch.export.Dim.DYNAMIC},)
            program = torch.export.export(module, (torch.zeros(2, width),), dynamic_shapes=rows)
        torch.export.save(program, saved := io.BytesIO())
        self._saved = saved.getvalue()

    def __reduce__(self) -> Any:
        """torch pickles neither the program nor its module, so a worker gets its file."""
        return _loaded, (self._saved, self.name)

    def __deepcopy__(self, memo: Any) -> "ExportedActor":
        return self


@functools.lru_cache(maxsize=16)  # a worker gets the same program with every job
def _loaded(saved: bytes, name: str) -> ExportedActor:
    return ExportedActor(torch.export.load(io.BytesIO(saved)), name)


def _checked_width(module: Any, name: str) -> int:
    inputs = [node for node in module.graph.nodes if node.op == "placeholder"]
    shapes: list[Any] = [getattr(node.meta.get("val"), "shape", ()) for node in inputs]
    if len(shapes) != 1 or len(shapes[0]) != 2:
        raise ValueError(
            f"The program {name} takes inputs of shapes {[tuple(shape) for shape in shapes]}, but "
            f"it must take one array of features (rows, F). Export it as {_HOW}."
        )
    if isinstance(shapes[0][0], int):
        raise ValueError(
            f"The program {name} was exported for exactly {shapes[0][0]} rows, but it is played "
            f"on any number. Export it again, from two rows or more, as {_HOW}."
        )
    if any(map(_is_training, module.graph.nodes)):
        raise ValueError(
            f"The program {name} was exported in training mode, so its dropout or batch "
            f"normalisation is still on. Export it again as {_HOW}."
        )
    return int(shapes[0][1])


def _is_training(node: Any) -> bool:
    arguments = getattr(getattr(node.target, "_schema", None), "arguments", ())
    given = dict(zip((argument.name for argument in arguments), node.args, strict=False))
    return bool(given.get("training") or (given.get("train") and given.get("p")))
