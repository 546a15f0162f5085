"""Metrics of windows and of episodes, and statistics over subjects."""
