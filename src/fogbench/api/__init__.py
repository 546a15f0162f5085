"""What users call from Python, and what every command calls. It returns values and prints nothing."""
