"""One module a command, with `add_arguments(parser)` and `run(args)`; its docstring is the command's help.

`sparescore --help` imports them all, so each imports heavy parts inside `run`.
"""
