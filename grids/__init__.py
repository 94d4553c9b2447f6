"""Networks and AC power flow. Internal to mosaik-sims: the public names are in `mosaik_sims`.

`flow` has what all the rest exchange: injections go in, and a `Flow` comes out.

- Loading: `sources` finds a network by name or file. `examples`, `ieee37` and `simbench` build the named ones.
  `matpower` reads a case, through `matlab`. `as_given` holds a loaded network against `stock` pandapower.
- Solving: `engines` chooses between `powerflow` and `dss_powerflow`. `replay` solves a stored run again.
- pandapower networks: `powerflow` holds the `fast` engine against the `reference`, which is pandapower itself.
  `solvers` calls pandapower, with the network's `options` and `net_controllers`. `diagnosis` says why it failed.
- OpenDSS circuits: the files named `dss_`, of which `dss_files` reads a circuit and `dss_powerflow` solves it.
- Describing: `topology` gives feeders and distances, and `area` gives what one aggregator may know.
  `description` gives what a user's controller may.
  `net_account` says what becomes of each table, and `renewables` finds the PV and wind generators.
"""
