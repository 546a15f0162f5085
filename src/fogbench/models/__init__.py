"""Detectors behind one contract. Only `networks` and `blend` import torch."""
