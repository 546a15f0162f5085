"""Use a saved model on new recordings of any length."""
