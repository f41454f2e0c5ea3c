"""Time zones, and how long a plan with shifts may be."""
