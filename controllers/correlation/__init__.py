"""Correlation as the coordination signal (Boel and Varaiya, IFAC 2014)."""
