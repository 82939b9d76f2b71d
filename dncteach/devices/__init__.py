"""Backends and chips, and placing and compiling a Plan for one."""
