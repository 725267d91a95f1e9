"""Play a trained network as a policy."""
