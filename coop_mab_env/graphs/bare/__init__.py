"""Graphs in text that does not say what it is: the evidence of the whole file decides."""
