"""Gemini's prediction-market API, over REST and the WebSocket.

Each subject has a module, or a folder with its `serializers`, REST `views`, socket `methods` and
`streams`. `envelope`, `pipeline` and `methods` here are the socket's own.

The routes for requests for stream are in `rfs/views.py`, and the socket in `rfs/consumers.py`.
"""
