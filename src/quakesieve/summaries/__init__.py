"""A project and its runs in words, for the terminal and for notebooks."""
