"""The base of every measure, and a module or a folder for each built-in one."""
