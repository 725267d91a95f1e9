"""From an ordinary policy class to machine code. All of it leans on numba's inner workings."""
