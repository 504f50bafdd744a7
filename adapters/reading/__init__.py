"""Readers for the records that field workers and survey teams keep."""
