"""The pilot: trial searches on a bounded sample of the archive, from which ``init`` chooses the settings."""
