from channels.generic.websocket import AsyncJsonWebsocketConsumer
from channels.routing import ProtocolTypeRouter
from django.core.asgi import get_asgi_application


class MakerConsumer(AsyncJsonWebsocketConsumer):
    async def receive_json(self, content):
        await self.channel_layer.group_add("makers", self.channel_name)
        await self.send_json({"id": content["id"], "status": 200})

    async def disconnect(self, code):
        await self.channel_layer.group_discard("makers", self.channel_name)

    async def rfs(self, event):
        await self.send_json(event["frame"])


application = ProtocolTypeRouter(
    {"http": get_asgi_application(), "websocket": MakerConsumer.as_asgi()}
)
