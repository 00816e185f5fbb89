"""The forms that a model takes: a table of scenarios, the extensive form, the relaxation."""
