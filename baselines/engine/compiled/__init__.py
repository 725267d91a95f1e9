"""The compiled path: one numba loop plays a whole episode, for any mix of compiled policies."""
