"""The local server behind ``quakesieve view``."""
