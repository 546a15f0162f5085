"""One file becomes one recording: its table or device format, clock, units and checks."""
