"""The memory and arithmetic that several built-in policies share."""
