"""What training and evaluation share: a scenario, a guard's settings, and playing episodes."""
