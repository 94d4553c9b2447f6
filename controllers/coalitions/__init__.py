"""Coalitions of prosumers that can promise steady power (Gensollen, Becker, Gauthier and Marot)."""
