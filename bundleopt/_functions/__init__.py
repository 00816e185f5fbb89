"""The functions that a problem is built from."""
