"""Follow a change in the weights, for the standard errors."""
