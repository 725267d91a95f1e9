"""Sweeps, stored results, the benchmark suite, the paper's studies and reports."""
