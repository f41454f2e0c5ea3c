"""Gives each column of a table its role, from its header, its unit and its values."""
