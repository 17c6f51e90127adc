from rfs.models import Rfs


class Overview(Rfs):
    """Gives the overview a place in the admin's menu."""

    class Meta:
        proxy = True
        verbose_name_plural = "overview"
        default_permissions = ()
