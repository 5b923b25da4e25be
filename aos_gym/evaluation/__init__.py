"""Sweeps over policies and guards, and their report. `aos-gym evaluate` is the way in."""
