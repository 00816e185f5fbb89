"""The experiments of Fersztand and Sun's paper. Each returns a figure, a table and findings."""
