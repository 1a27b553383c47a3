"""Simulated people and their answers to a design."""
