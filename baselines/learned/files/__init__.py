"""Read and write the files of trained models."""
