from tests.support import kalshi


def test_a_new_socket_follows_nothing(server):
    socket = kalshi.bot("ann").on(server).socket()
    assert socket.command("list_subscriptions") == {"id": 1, "type": "ok", "msg": []}
