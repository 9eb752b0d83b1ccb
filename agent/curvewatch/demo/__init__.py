"""A broker, a farm and the real agent in one process."""
