"""The arithmetic that the stepped and the compiled path share."""
