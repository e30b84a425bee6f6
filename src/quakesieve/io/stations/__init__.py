"""Station positions and instrument responses."""
