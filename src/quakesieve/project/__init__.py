"""A project's folder: where its files lie, and the plan that its jobs follow."""
