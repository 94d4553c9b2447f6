"""Checks, processes, sweeps and the cluster."""
