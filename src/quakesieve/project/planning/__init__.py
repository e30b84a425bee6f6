"""What is settled before any job starts: the inputs, the chunks, and whether the settings can work."""
