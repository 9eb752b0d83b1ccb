"""The API under /api/v1. contract.py lists its routes, and docs/api.md describes it."""
