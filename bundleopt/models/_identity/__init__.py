"""The hashes by which a checkpoint knows its model."""
