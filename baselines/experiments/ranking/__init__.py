"""Suites, scores, and the searches for worst cases and best parameters."""
