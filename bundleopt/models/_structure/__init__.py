"""Which rows and columns link a model's blocks, and which blocks are identical."""
