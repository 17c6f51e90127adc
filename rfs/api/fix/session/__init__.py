"""FIX 4.4's session layer, for the side that accepts. It knows nothing of the venue.

`session`      the conversation: who is answered how, and when it ends
`logon`        what the first message must be
`application`  what a session serves
`heartbeats`   speaking when idle, and noticing a peer that has gone quiet
`inbox`        the peer's sequence numbers
`outbox`       our own, and what can be resent
`faults`       what the standard rejects
`dictionary`   the standard's facts about fields and messages
`link`         the TCP connection
`codec`        bytes to messages, and back
`tags`         names for the numbers
"""
