"""The command line: one thin module for each command, which `main` lists.

A command's module has `add_arguments` and `main`, and its docstring is its `--help` text. Heavy imports stand inside
functions, so that `--help` is instant.
"""
