"""Solving for Nash prices, and certifying them."""
