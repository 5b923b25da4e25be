"""The online rules, the engine that runs them, and their certificates."""
