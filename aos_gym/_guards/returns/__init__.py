"""The guard on a task's own return: its promises, the twin and its audit, and the statistics."""
