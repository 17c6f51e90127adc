"""From a listing to the catalogue. Each module imports only from those below it.

`following`   passes at an interval, and what becomes of contracts that leave a listing
`uploads`     a file from the admin, between its preview and its confirmation
`one_event`   an event that a program states, in a sheet's terms
`store`       applies records in bounded turns
`plans`       what a batch of records would change
`lookups`     asks a venue about contracts by name
`sources`     reads `addresses`, with `paging` for the venues' ways to turn a page
`files`       what some bytes are: JSON for `documents`, or a sheet for `sheets`
`gemini`, `kalshi`, `polymarket`   each venue's records, read with `fields`
`games`                            what each venue states of games, starts and measures
`report`, `records`                what was done, and what was read
"""
