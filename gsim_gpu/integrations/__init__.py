"""gsim_gpu where users already work: as a NetworkX backend, and over Dask."""
