"""The history reader: from files to a clean, regular series and its weather runs."""
