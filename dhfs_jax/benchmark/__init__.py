"""What `dhfs benchmark` does: it times the kernels and a search on simulated shops, and checks the device's values."""
