"""What passes between stages, in files that carry a format version."""
