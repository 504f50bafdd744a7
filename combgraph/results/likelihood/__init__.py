"""The likelihood of each observation, and the cross-validation that compares models."""
