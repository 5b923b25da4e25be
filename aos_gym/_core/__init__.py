"""What every other folder builds on: problems, solvers, and the oracles that a guard asks."""
