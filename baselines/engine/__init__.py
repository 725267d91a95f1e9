"""Play many runs of a game: `simulate`, its result, and the three paths."""
