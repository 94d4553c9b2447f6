"""Speed, memory and long studies. `python -m benchmarks --help` lists them."""
