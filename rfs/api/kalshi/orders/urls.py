from django.urls import path

from rfs.api.kalshi.orders import groups, reads, writes

urlpatterns = [
    path("portfolio/events/orders", writes.Orders.as_view()),
    path("portfolio/events/orders/batched", writes.Batch.as_view()),
    path("portfolio/events/orders/<id:order_id>", writes.Cancel.as_view()),
    path("portfolio/events/orders/<id:order_id>/amend", writes.Amend.as_view()),
    path("portfolio/events/orders/<id:order_id>/decrease", writes.Reduce.as_view()),
    path("portfolio/orders", reads.OrderList.as_view()),
    path("portfolio/orders/queue_positions", reads.QueuePositions.as_view()),
    path("portfolio/orders/batched", reads.OldWrites.as_view()),
    path("portfolio/orders/<id:order_id>", reads.OneOrder.as_view()),
    path("portfolio/orders/<id:order_id>/queue_position", reads.QueuePosition.as_view()),
    path("portfolio/orders/<id:order_id>/amend", reads.OldWrites.as_view()),
    path("portfolio/orders/<id:order_id>/decrease", reads.OldWrites.as_view()),
    path("portfolio/order_groups", groups.GroupList.as_view()),
    path("portfolio/order_groups/create", groups.NewGroup.as_view()),
    path("portfolio/order_groups/<id:group_id>", groups.OneGroup.as_view()),
    path("portfolio/order_groups/<id:group_id>/trigger", groups.TriggerGroup.as_view()),
    path("portfolio/order_groups/<id:group_id>/reset", groups.ResetGroup.as_view()),
    path("portfolio/order_groups/<id:group_id>/limit", groups.LimitGroup.as_view()),
]
