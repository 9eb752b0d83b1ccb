"""The answers of the routes that read."""
