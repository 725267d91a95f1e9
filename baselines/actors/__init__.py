"""Play any function of the features as a policy. Nothing here imports torch."""
