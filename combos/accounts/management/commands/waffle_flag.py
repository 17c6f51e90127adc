from typing import Any

from django.core.management import CommandError
from waffle.management.commands import waffle_flag
from waffle.models import Flag

from combos.accounts.flags import check_percentage, repair_percentages
from combos.core.commands import VenueCommand
from combos.feed.writes import writing


class Command(VenueCommand, waffle_flag.Command):
    help = "Set who a flag is on for. What is not named again is taken away, and reported."
    creates_database = True

    def handle(self, *args: Any, **options: Any) -> None:
        name = options["name"] or ""
        if len(name) > (most := Flag._meta.get_field("name").max_length or 0):
            raise CommandError(f"A flag's name may be at most {most} characters.")
        check_percentage(options["percent"])
        # waffle changes groups and users before it has checked the rest.
        with writing():
            repair_percentages()
            before = _grants(name)
            super().handle(*args, **options)
            after = _grants(name)
        if lost := [each for each in before if each not in after]:
            self.stdout.write(
                f"Taken away: {', '.join(lost)}. To keep a setting, give its option again; "
                "to keep users and groups, add --append."
            )
        if options["percent"] is not None:
            self.stdout.write("The venue ignores percentages. Use --everyone, --user or --group.")


def _grants(name: str) -> list[str]:
    flag = Flag.objects.filter(name=name).first()
    if flag is None:
        return []
    switches = {
        "--everyone": flag.everyone is True,
        "--deactivate": flag.everyone is False,
        "--staff": flag.staff,
        "--authenticated": flag.authenticated,
    }
    return [
        *(option for option, is_set in switches.items() if is_set),
        *(f"user {user}" for user in flag.users.order_by("username")),
        *(f"group {group}" for group in flag.groups.order_by("name")),
    ]
