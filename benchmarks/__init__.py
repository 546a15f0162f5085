"""`make bench`: each case beside its baseline, interleaved in one run."""
