"""The arithmetic behind the toolkit, which the built-in policies call directly."""
