"""Tests of the input and of the result. They change no number, and give findings."""
