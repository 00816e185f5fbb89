"""What is done to a whole model before it is decomposed."""
