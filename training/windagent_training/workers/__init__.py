"""Worker pools for `fleet` and `compare`: local processes, or a Dask cluster."""
