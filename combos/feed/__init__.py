"""The event log, the per-process hub that reads it, and the WebSocket consumer."""
