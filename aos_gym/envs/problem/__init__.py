"""Any smoothed problem as an environment: a `Problem`, and a series of signals."""
