"""FoG episodes from annotation files: ELAN, BORIS and plain tables."""

from fogbench.reading.annotations.episodes import Episodes, read_annotations, read_episodes

__all__ = ["Episodes", "read_annotations", "read_episodes"]
