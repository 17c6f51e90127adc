from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Checkpoint",
            fields=[
                ("through", models.BigIntegerField(primary_key=True, serialize=False)),
                ("totals", models.JSONField(help_text="JSON, since a turnover can pass 64 bits.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Notice",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("trade", "Trade"),
                            ("ticket", "Ticket"),
                            ("payout", "Payout"),
                            ("transfer", "Transfer"),
                            ("result", "Result"),
                            ("status", "Status"),
                            ("attention", "Attention"),
                        ],
                        max_length=12,
                    ),
                ),
                ("stored", models.BinaryField(help_text="As in the log. See `events`.")),
                ("created_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="NoticeProgress",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("pruned_through", models.BigIntegerField(default=0)),
                (
                    "concerns",
                    models.JSONField(
                        default=dict, help_text="By kind, what was last told of each."
                    ),
                ),
                ("delivered_through", models.BigIntegerField(default=0)),
                ("delivered_at", models.DateTimeField(null=True)),
                ("failed_at", models.DateTimeField(null=True)),
                ("last_error", models.CharField(blank=True, max_length=200)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="DailyReport",
            fields=[],
            options={
                "verbose_name_plural": "daily report",
                "proxy": True,
                "default_permissions": (),
                "indexes": [],
                "constraints": [],
            },
            bases=("backoffice.checkpoint",),
        ),
        migrations.CreateModel(
            name="KeptReply",
            fields=[
                ("key", models.CharField(max_length=255, primary_key=True, serialize=False)),
                (
                    "fingerprint",
                    models.CharField(help_text="Of that call's route and body.", max_length=64),
                ),
                (
                    "status",
                    models.PositiveSmallIntegerField(
                        help_text="Null while it is running.", null=True
                    ),
                ),
                (
                    "body",
                    models.TextField(
                        help_text="In place of a reply with a secret, that credential's id."
                    ),
                ),
                ("created_at", models.DateTimeField()),
                (
                    "expires_at",
                    models.DateTimeField(
                        help_text="Null for a transfer's, which stays.", null=True
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "indexes": [
                    models.Index(
                        condition=models.Q(("expires_at__isnull", False)),
                        fields=["expires_at"],
                        name="reply_expiry",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[],
            options={
                "verbose_name_plural": "webhook",
                "proxy": True,
                "default_permissions": (),
                "indexes": [],
                "constraints": [],
            },
            bases=("backoffice.noticeprogress",),
        ),
    ]
