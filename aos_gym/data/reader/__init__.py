"""Read users' exports. `series.py` reads one file, and `episodes.py` puts several together."""
