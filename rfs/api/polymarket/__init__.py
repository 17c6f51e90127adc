"""Polymarket's RFQ events and queries.

`messages`   an RFQ, a quote and the twelve events, in protobuf's JSON form
`streams`    those events as `rfqEvents`, on the venue's WebSocket
`server`     `CombosAPI` over gRPC. It needs the grpc extra, and is imported only when asked for
`admission`  who may call it
`queries`    its `GetRFQs` and `GetQuotes`
"""
