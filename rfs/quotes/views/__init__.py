"""The firm-quote routes."""
