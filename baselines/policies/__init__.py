"""What an agent does: a file for each algorithm, over shared kernels."""
