"""What all plants share: their parts and file, episodes and forecasts, and their environments."""
