"""Tools that every part uses, and that know nothing of models."""
