import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import combos.core.clock


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_terms"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="BrowserToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("token_hash", models.CharField(max_length=64, unique=True)),
                ("can_trade", models.BooleanField()),
                ("expires_at", models.DateTimeField(db_index=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="OperatorKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(max_length=40, unique=True)),
                (
                    "name",
                    models.CharField(
                        help_text="What it does is recorded under this.", max_length=64
                    ),
                ),
                ("token_hash", models.CharField(max_length=64, unique=True)),
                ("scopes", models.JSONField()),
                ("created_at", models.DateTimeField(default=combos.core.clock.now)),
                ("revoked_at", models.DateTimeField(null=True)),
            ],
            options={
                "default_permissions": ["add", "change", "view"],
            },
        ),
        migrations.AddField(
            model_name="transfer",
            name="source_balance_micros",
            field=models.BigIntegerField(help_text="Just after this entry.", null=True),
        ),
        migrations.AddField(
            model_name="transfer",
            name="target_balance_micros",
            field=models.BigIntegerField(help_text="Just after this entry.", null=True),
        ),
        migrations.AlterField(
            model_name="transfer",
            name="source",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="debits",
                to="accounts.wallet",
            ),
        ),
        migrations.AlterField(
            model_name="transfer",
            name="target",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="credits",
                to="accounts.wallet",
            ),
        ),
        migrations.AddIndex(
            model_name="transfer",
            index=models.Index(fields=["source", "id"], name="transfer_debits"),
        ),
        migrations.AddIndex(
            model_name="transfer",
            index=models.Index(fields=["target", "id"], name="transfer_credits"),
        ),
        migrations.AddIndex(
            model_name="transfer",
            index=models.Index(fields=["created_at", "id"], name="transfer_time"),
        ),
        migrations.AddField(
            model_name="browsertoken",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="accounts.account",
            ),
        ),
        migrations.AddField(
            model_name="operatorkey",
            name="user",
            field=models.ForeignKey(
                help_text="Stands for it in the admin's history, and cannot sign in.",
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="browsertoken",
            name="issuer",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="accounts.operatorkey",
            ),
        ),
    ]
