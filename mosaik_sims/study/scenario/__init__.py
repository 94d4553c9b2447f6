"""A scenario's keys, and the files that hold them."""
