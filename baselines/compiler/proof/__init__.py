"""The proof of a `jit` class: compiled code is trusted once it has acted as the plain class does.

numba's rules are not quite Python's, and no list of special cases could close that gap. So a few
agents of one episode each get a twin, which is the same class in plain Python. A twin reads its
agent's inboxes, and must choose the same actions.
"""
