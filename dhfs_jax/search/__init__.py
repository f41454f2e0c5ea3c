"""The run loop and its parts, from a user's settings to a checked `Result`."""
