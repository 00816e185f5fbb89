"""Branch and bound on the first stage of a model with integers."""
