"""A benchmark for detecting freezing of gait from wearable sensors."""

from fogbench.compat import finder

__version__ = "0.1.0"

finder.install()
