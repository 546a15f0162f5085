"""A benchmark for detecting freezing of gait from wearable sensors."""

__version__ = "0.1.0"
