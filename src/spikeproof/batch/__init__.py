"""Many problems or files at once, on local processes or a Dask cluster."""
