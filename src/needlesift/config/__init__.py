"""Settings and their validation. Nothing here imports a numerical library."""
