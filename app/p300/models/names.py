"""What a model, an alias or a key may be called."""

import re

from p300.errors import InputError

NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"


def check_name(text: str, what: str = "model's name") -> str:
    if not re.fullmatch(NAME, text):
        raise InputError(
            f"{text[:80]!r} cannot be a {what}. Use up to 64 ASCII letters, digits, dots, dashes "
            "and underscores, starting with a letter or a digit."
        )
    return text
