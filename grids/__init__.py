"""Networks and AC power flow. Internal to mosaik-sims: the public names are in `mosaik_sims`."""
