"""Detectors behind one contract. Only `networks` imports torch."""
