"""The layouts that hold an instance in a single table."""
