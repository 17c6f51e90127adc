"""`CombosAPI` over gRPC. It needs the grpc extra, and is imported only when asked for."""
