"""What the maps themselves tell of the instrument."""
