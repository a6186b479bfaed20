"""A dask cluster that listens on loopback alone, on ports that are free."""

from contextlib import contextmanager


@contextmanager
def local_client(folder, workers=1, threads=1):
    from distributed import Client, LocalCluster

    # Even without a dashboard, the scheduler would serve http on port 8787 of every interface.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=folder,
            scheduler_kwargs=scheduler,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
