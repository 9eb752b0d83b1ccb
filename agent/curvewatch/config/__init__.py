"""The agent's config file: its schema, and a loader whose errors name the place."""
