"""Moved to `fogbench.datasets.scratch`."""

from fogbench.datasets.scratch import clean_into

__all__ = ["clean_into"]
