"""Divorce, and how alike, related and close partners are, beside random pairing and the fit."""
