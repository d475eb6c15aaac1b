"""The Flask app: OGC API - Processes 1.0, asynchronous only."""
