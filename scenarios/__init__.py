"""Scenario files and scripts to run and to copy. This file only lets them install as data."""
