"""Other venues' listings: sources give documents, venues give records, `store` applies them."""
