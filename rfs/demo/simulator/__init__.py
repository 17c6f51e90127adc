"""`simulate`: a bot trades a made-up world's flow on a throw-away venue, and is scored.

`sandbox`     the folder and the environment, which are set before Django reads its settings
`markets`     the catalogue: the demo's, or the start of the user's
`script`      every request, early result and fault, drawn before the run begins
`sharps`      the takers in it who exploit relations, hit old quotes or cash out
`processes`   the server and the bot
`house.toml`  the house maker's config
`relay`       the bot's way to the server, which can be cut and sees what the bot is sent
`run`         plays the script, and keeps a `record`
`accounts`    the takers' accounts, and which of them carries out each wish
`prices`      what makers are told of the world: the fair prices, and the `leg_books`
`scoring`     what the bot and the house maker made of it
`peaks`       the most that the house maker ever stood to lose
`card`, `charts`   that, as JSON, in the terminal and as a page
"""
