"""The controls that can be compared."""
