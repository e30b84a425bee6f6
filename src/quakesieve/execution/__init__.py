"""Running the workflow: launching it, locks, repair, progress, and the resources that jobs ask for."""
