"""`simulate`: a bot trades a made-up world's flow on a throw-away venue, and is scored.

`sandbox`     the folder and the environment, which are set before Django reads its settings
`markets`     the catalogue: the demo's, or the start of the user's
`script`      every request and fault, drawn before the run begins
`processes`   the server and the bot
`relay`       the bot's way to the server, which can be cut and sees what the bot is sent
`run`         plays the script
`scoring`     what the bot and the house maker made of it
`card`, `charts`   that, as JSON, in the terminal and as a page
"""
