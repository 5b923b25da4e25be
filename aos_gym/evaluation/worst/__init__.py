"""The search for the inputs on which a policy, alone or guarded, does worst."""
