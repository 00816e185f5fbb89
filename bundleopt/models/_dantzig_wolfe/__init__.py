"""Solutions of a model from its Lagrangian dual, whose master is that of Dantzig and Wolfe."""
