"""Keeps released import paths working. `moved` is the table; the modules beside it are thin calls into today's code."""
