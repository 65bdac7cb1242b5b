"""Last steps that turn a completed file into figures, and their estimands."""
