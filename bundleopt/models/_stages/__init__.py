"""Linking columns: the second stage as a function of the first, as in the L-shaped method."""
