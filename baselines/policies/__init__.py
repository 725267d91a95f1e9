"""The built-in policies: one class a file, written as a user would write it."""
