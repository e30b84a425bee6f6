"""Every table that passes between the steps of a run, with the type, the unit and the producer of each column."""
