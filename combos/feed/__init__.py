"""The event log: the writes that add to it, each process's hub that reads it, and its sockets."""
