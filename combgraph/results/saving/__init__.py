"""The parts of a saved fit: Python values, tables, graphs and constraints as plain data."""
