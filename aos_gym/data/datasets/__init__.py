"""The bundled years and example plants, and how any series is cut into episodes and split."""
