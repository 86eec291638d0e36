"""Writing a command so that it can be pasted into the user's shell."""

import re
import shlex
import sys


def quoted(word: object) -> str:
    """One argument. On Windows it gets double quotes, since cmd.exe keeps single ones."""
    text = str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\=+@-]+", text):
        return text
    return '"' + text.replace('"', '""') + '"'


def flag(name: str, value: object) -> str:
    """A flag with its value. One that begins with a minus sign must not look like another flag."""
    separator = "=" if str(value).startswith("-") else " "
    return f"--{name.replace('_', '-')}{separator}{quoted(value)}"
