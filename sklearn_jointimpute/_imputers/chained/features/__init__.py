"""What the equations predict, and what they predict it from."""
