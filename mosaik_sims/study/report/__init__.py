"""Offline report pages."""
