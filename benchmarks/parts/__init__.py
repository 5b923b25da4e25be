"""The parts of `bench.py`. Each has a `run` that prints its table."""
