"""Who and what is at which bus."""
