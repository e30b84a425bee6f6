"""What the report, the figures and the viewer show of a finished run."""
