"""Run a subcommand, and turn its warnings into notes and its failure into one line."""

import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from sklearn_jointimpute._command.parsing import make_parser
from sklearn_jointimpute._command.wording import in_flags
from sklearn_jointimpute.exceptions import JointImputeWarning, LabelWarning


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on these arguments, or on those of the process. Returns its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(arguments)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", JointImputeWarning)
        # Two spellings of one label would be two categories, so they stop the command.
        warnings.simplefilter("always" if options.keep_labels else "error", LabelWarning)
        try:
            # Only now, so that --help works without pandas.
            import_module(f"{__package__}.{options.command}").run(options)
        except LabelWarning as warning:
            spelling = "" if "looks continuous" in str(warning) else "--ignore-case, --missing or "
            return _fail(f"{warning} To go on, use {spelling}--keep-labels.")
        except BrokenPipeError:  # As under `| head`. Printing comes after the files are written.
            pass
        except ModuleNotFoundError as error:
            extra = "plot" if "matplotlib" in str(error) else "io"
            return _fail(f"This needs {error.name}. Install sklearn-jointimpute[{extra}].")
        except (ValueError, OSError, ImportError) as error:
            return _fail(str(error))
        except MemoryError:
            return _fail("There is not enough memory. Use fewer rows, columns or replicates.")
        except KeyboardInterrupt:
            return _fail("Interrupted.", 130)
    for note in dict.fromkeys(str(each.message) for each in notes):
        _say("Note:", note)
    return 0


def _fail(message: str, status: int = 1) -> int:
    _say("jointimpute: error:", message)
    return status


def _say(start: str, message: str) -> None:
    """Print one line. Other libraries quote users' text with its control characters."""
    line = " ".join(in_flags(message).splitlines())
    print(start, "".join(c if c.isprintable() else repr(c)[1:-1] for c in line), file=sys.stderr)
