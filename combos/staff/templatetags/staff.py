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


@register.filter(is_safe=True)
def with_once_field(html: str) -> str:
    """For a template of Django's whose form has no block to put the field in."""
    return html.replace("</form>", f"{once_field()}</form>")
