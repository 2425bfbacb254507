"""File outputs: templates and their sandbox, and folders in which each file appears once."""
