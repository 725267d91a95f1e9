"""Searching over simulations: the optimiser, and the family of adversaries."""
