"""What the metadata do not say: faults of stations, found from the earthquakes that they record."""
