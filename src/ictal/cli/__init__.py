"""The `ictal` commands. This is the only package that prints.

Start with `arguments`, which lists each command with its flags and the module that runs it.
`main` calls that module, and turns errors into short messages.
"""
