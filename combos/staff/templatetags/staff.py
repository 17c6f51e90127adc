import secrets

from django import template
from django.utils.html import format_html

from combos.staff import once

register = template.Library()


@register.simple_tag
def once_field() -> str:
    return format_html(
        '<input type="hidden" name="{}" value="{}">', once.FIELD, secrets.token_hex()
    )
