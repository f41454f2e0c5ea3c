"""The search for makespans that are sums of arcs between neighbouring jobs."""
