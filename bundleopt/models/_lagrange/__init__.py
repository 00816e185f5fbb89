"""Linking rows: the Lagrangian dual as a function of their multipliers."""
