"""Search for a policy's worst adversary or best parameters, by running simulations."""
