"""The two simulated studies that the manual uses."""
