"""Self-contained HTML reports: their templates and figures. They need matplotlib."""
