"""Branch and bound that knows no model."""
