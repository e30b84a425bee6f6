"""One decision on which candidates are distinct, real earthquakes, and the catalog that follows from it."""
