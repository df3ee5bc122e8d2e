"""Options, declared once for Python and the command line. It imports nothing that is slow."""
