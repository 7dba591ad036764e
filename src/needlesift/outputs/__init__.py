"""The files, figures and text that the commands write."""
