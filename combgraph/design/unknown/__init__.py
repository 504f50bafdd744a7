"""Traits of nodes that nobody measured, which ``missing="estimate"`` samples with the model."""
