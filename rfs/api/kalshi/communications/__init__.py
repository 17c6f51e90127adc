"""RFQs and quotes. An RFQ is an open auction, or a sealed one that is shared."""
