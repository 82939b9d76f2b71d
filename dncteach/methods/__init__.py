"""One file a method, each making a Plan; table.py lists them. None knows a backend."""
