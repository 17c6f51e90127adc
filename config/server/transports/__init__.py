"""The only package that reaches past ASGI into daphne and Twisted.

ASGI cannot express four things the venue needs: one write for many frames or a whole reply, the
size of a reader's backlog, a bound on unread input, and refusing a body before it has arrived.
"""

from config.server.transports.http import Channel, Request
from config.server.transports.websocket import DirectOutlet, Socket

__all__ = ["Channel", "DirectOutlet", "Request", "Socket"]
