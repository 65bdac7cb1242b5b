"""The ``jointimpute`` command: a file for each subcommand, and for each step that they share."""
