"""Compiled building blocks: random numbers, and one utility kernel for each kind of block."""
