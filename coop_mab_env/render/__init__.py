"""The three render modes. matplotlib is imported only when a picture is drawn."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from coop_mab_env.core.episodes import Episodes
from coop_mab_env.render.ansi import text_frame

if TYPE_CHECKING:
    from coop_mab_env.render.frame import Frame

_NO_WINDOW = {"agg", "cairo", "pdf", "pgf", "ps", "svg", "template"}


class Viewer:
    def __init__(self, mode: str | None, fps: int) -> None:
        self._mode, self._fps = mode, fps
        self._frame: Frame | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_frame": None}

    def render(self, episodes: Episodes) -> np.ndarray | str | None:
        if self._mode is None:
            warnings.warn("render() draws nothing without a render_mode.", stacklevel=3)
            return None
        if self._mode == "ansi":
            return text_frame(episodes)
        if self._mode == "rgb_array":
            return self._drawn(episodes).pixels()
        from matplotlib import pyplot

        if pyplot.get_backend().lower() in _NO_WINDOW:
            print(text_frame(episodes))
        else:
            self._drawn(episodes)
            pyplot.pause(1 / self._fps)
        return None

    def close(self) -> None:
        if self._frame is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._frame.figure)
        self._frame = None

    def _drawn(self, episodes: Episodes) -> "Frame":
        from coop_mab_env.render.frame import Frame

        if self._frame is None:
            self._frame = Frame(episodes.game, in_window=self._mode == "human")
        self._frame.update(episodes)
        return self._frame
