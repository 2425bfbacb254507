"""Commands that chain training, export and evaluation: `compare`, `fleet` and `demo`."""
