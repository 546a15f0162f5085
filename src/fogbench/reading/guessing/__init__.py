"""Work out what a file's columns hold where no dataset file says so. Every guess is put into words."""
