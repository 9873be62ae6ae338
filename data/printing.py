"""Text from users' files, made safe for a terminal or a log."""

import re

CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """`text` with each control character spelled out. Line breaks and tabs are kept."""
    return CONTROLS.sub(lambda found: ascii(found.group())[1:-1], str(text))
