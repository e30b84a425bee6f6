"""The waveform archive: its index, the choice of sensors, and the reading of samples."""
