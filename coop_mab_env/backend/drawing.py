"""An earlier release imported these from here."""

from coop_mab_env.render.drawing import draw_network
from coop_mab_env.render.fonts import lacking

__all__ = ["draw_network", "lacking"]
