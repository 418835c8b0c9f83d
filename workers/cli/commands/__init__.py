"""One module a command: `SETTINGS` (flags to show), `add_arguments(parser)` and `run(args, settings)`."""
