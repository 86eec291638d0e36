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
