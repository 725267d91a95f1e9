"""Thin PettingZoo and Gymnasium faces on the core."""
