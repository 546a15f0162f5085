"""The shape of every config file and of a resolved plan."""
