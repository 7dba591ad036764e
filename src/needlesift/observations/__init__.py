"""From channel maps to what a method sees."""
