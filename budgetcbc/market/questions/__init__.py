"""What a `Market` answers, a file for each question."""
