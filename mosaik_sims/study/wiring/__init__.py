"""From a checked scenario to a mosaik world."""
