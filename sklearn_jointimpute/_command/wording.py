"""Put the library's messages in the command's words."""

import ast
import re
import shlex

from sklearn_jointimpute._spelling import as_text

_FLAGS = {"missing_values": "--missing", "random_state": "--seed", "weight_column": "--weight"}


def in_flags(message: str) -> str:
    """Replace the parameters that a message names with the options that set them."""
    message = re.sub(r"(?<=with )skips=(\{.*\})", _skip_flags, message)
    message = re.sub(r"lonely_psu='(\w+)'", r"--lonely-psu \1", message)
    message = message.replace("measure=['proportion', 'mean']", "--measure proportion mean")
    message = message.replace("Impute first, or", "Name those columns in --items, or")
    message = message.replace("name in skipped", "name in --skip")
    return re.sub(rf"(?<!['\w])({'|'.join(_FLAGS)})(?!['\w=])", lambda hit: _FLAGS[hit[0]], message)


def _skip_flags(found: re.Match[str]) -> str:
    try:
        skips = ast.literal_eval(found[1])
    except (ValueError, SyntaxError):  # A label such as a date.
        return found[0]
    flags = [
        ["--skip", item, gate, *map(as_text, labels if isinstance(labels, list) else [labels])]
        for item, gates in skips.items()
        for gate, labels in gates.items()
    ]
    words = [word if word.isprintable() else repr(word) for flag in flags for word in flag]
    return f"{shlex.join(words)} "
