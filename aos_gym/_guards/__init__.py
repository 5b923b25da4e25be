"""What runs a rule: the engine, saved state and certificates. `returns/` guards a return."""
