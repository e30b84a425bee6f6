"""The user's catalogs, picks and other tables."""
