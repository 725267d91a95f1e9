"""The arithmetic behind the toolkit's solvers and samplers."""
