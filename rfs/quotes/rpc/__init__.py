"""`CombosAPI.StreamRFQEvents`. It needs the grpc extra, and is imported only when asked for."""
