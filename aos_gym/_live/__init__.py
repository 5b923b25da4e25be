"""A real plant under the budget guard. `operation.py` takes a reading through all the rest."""
