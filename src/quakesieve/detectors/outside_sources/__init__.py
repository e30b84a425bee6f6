"""Rival explanations of a detection: a source beyond the region, a plane wave, or a pulse with no moveout."""
