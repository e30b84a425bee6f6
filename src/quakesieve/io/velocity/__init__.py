"""Velocity models, as tables and as grids."""
