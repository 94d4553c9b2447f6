"""Whole comparisons: scenario file, wiring, results, scores, report, sweep and command line. Internal."""
