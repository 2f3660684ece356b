"""From a request to its results: batches, threads, Dask and resuming."""
