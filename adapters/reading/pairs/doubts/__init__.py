"""Signs that a reading gives a wrong number. Each is a warning with its cause and its remedy."""
