"""Pure array transforms, of which the algorithms are composed."""
