"""Sweep files, plans, and playing what a results folder lacks."""
