"""From channel maps to what a method sees, and the checks on the way."""
