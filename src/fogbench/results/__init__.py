"""A study's files: the state of its jobs, collected scores, provenance, references and verification."""
