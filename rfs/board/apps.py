from django.apps import AppConfig


class BoardConfig(AppConfig):
    name = "rfs.board"
    verbose_name = "At a glance"
