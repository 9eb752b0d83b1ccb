"""Bytes to records: MQTT, its payload formats, and files."""
