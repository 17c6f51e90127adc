"""What an operator's own app needs of the venue. `rfs/api/operator` is its door.

`customers`   opening and amending accounts, and their credentials, in a key's name
`transfers`   deposits and withdrawals that happen once
`retries`     the first reply to each idempotency key
`statements`  a wallet's entries, a page at a time
`reports`     the ledger's totals for each day
`notices`     what the operator is told, kept in order for a week; `watching` waits for more
`concerns`    notices of what has come to need a person
`deliveries`  how far the webhook has got
"""
