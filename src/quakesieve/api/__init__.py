"""What a user can do, as functions. The commands call these, and print what they return."""
