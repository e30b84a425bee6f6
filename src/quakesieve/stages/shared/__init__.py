"""What several stages read in the same way."""
