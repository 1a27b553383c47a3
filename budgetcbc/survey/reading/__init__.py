"""From a survey tool's export to a `Survey`."""
