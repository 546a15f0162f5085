"""The page of `fogbench predict`: one file, which needs neither a network nor scripts."""
