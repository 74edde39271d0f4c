# %% [markdown]
# # Your own statistic, on many cores and on Dask
#
# Is spending on food more equal than income, among the households that Engel studied? The Gini
# coefficient is not built in, but any function of a frame can be the statistic. Return a mapping,
# and its keys name the terms.

# %%
import time

import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client, LocalCluster

import latinboot as lb

engel = lb.datasets.load("engel")


def gini(values):
    ordered, n = np.sort(values), len(values)
    return (2 * np.arange(1, n + 1) - n - 1) @ ordered / (n * ordered.sum())


def inequality(households):
    income, food = gini(households["income"].to_numpy()), gini(households["foodexp"].to_numpy())
    return {"income": income, "food": food, "gap": income - food}


SETTINGS = {"stat": inequality, "n_resamples": 2000, "seed": 1}
fit = lb.bootstrap("~ income + foodexp", engel, **SETTINGS)
print(fit)

# %%
low, high = fit.ci().loc["gap"]
print(f"Income's Gini exceeds food's by {fit.estimate['gap']:.3f}, from {low:.3f} to {high:.3f}.")

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
fit.plot(ax=left)
fit.plot("mc_error", ax=right, term="gap")
plt.show()

# %% [markdown]
# The first two intervals overlap, yet the gap's excludes zero. Both coefficients come from the same
# households and move together, so bootstrap a difference itself; do not compare two intervals.
#
# Your function gets the same Latin design as a built-in one: the package finds each row's
# influence by calling it. That cuts the calls needed for a given precision, which matters most
# when each call is slow. If it raises an error on a resample, the result counts that and warns.
#
# ## Many cores
#
# A function runs in your own process unless you set `n_jobs`. Starting workers takes a moment, so
# it pays only when the whole run takes longer than that. This function is quick, and may well lose.


# %%
def timed(where, **options):
    started = time.perf_counter()
    again = lb.bootstrap("~ income + foodexp", engel, **SETTINGS, **options)
    same = again.replicates.equals(fit.replicates)
    print(f"{where}: {time.perf_counter() - started:.1f} s; the same replicates: {same}")


timed("This process")
timed("Two processes", n_jobs=2)

# %% [markdown]
# ## Dask
#
# Pass a Dask client as `executor`; it needs `pip install "latinboot[dask]"`. Workers make their own
# resamples from the seed, so no indices cross the network. The cluster here lives inside this
# process, to show the call. For a real one, connect with `Client(address)`, and install latinboot
# on its workers.

# %%
local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
    timed("Dask", executor=client)

# %% [markdown]
# Where the work runs never changes the result, so you can try an analysis on a laptop and repeat it
# exactly on a cluster. A `concurrent.futures` executor works in the same place.
