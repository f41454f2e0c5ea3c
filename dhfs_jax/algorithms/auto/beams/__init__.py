"""Beam searches, which build a job order one step at a time and keep the best partial orders."""
