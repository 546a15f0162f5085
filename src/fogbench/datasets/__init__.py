"""From raw files to clean, evenly sampled segments."""
