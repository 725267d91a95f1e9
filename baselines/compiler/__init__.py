"""`jit`: from an ordinary policy class to machine code. It leans on numba's inner workings."""
