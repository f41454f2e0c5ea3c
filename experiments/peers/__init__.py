"""What dhfs_jax is measured against."""
