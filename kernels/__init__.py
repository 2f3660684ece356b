"""numba functions on arrays. Nothing here knows of scenarios, files or results."""

if __name__ != "epimigrate.kernels":
    # Code compiled under another module name would poison the cache.
    raise ImportError(f"Import this package as 'epimigrate.kernels', not as '{__name__}'.")
