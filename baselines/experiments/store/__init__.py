"""The results folder: keys, parts, manifest and tables."""
