"""Train a model."""

from baselines.learned.training.recipes import train

__all__ = ["train"]
