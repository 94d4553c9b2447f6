"""Control algorithms on plain arrays. Internal to mosaik-sims: the public names are in `mosaik_sims`."""
