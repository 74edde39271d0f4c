# %% [markdown]
# # Clusters, strata and time series
#
# The bootstrap must draw the data again the way they were drawn at first. When rows are not
# independent, resampling them one by one gives a confident answer that is wrong.
#
# ## Clusters: how fast does a chick grow?
#
# Each chick in `chickweight` was weighed many times. It is chicks that were sampled, not weighings,
# so name them as the clusters.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import latinboot as lb

chicks = lb.datasets.load("chickweight")
fit = lb.bootstrap("weight ~ Time", chicks, stat="slope", cluster="Chick", seed=1)
print(fit)

# %%
by_row = lb.bootstrap("weight ~ Time", chicks, stat="slope", seed=1)
times = fit.std_error["Time"] / by_row.std_error["Time"]
print(f"A chick gains {fit.estimate['Time']:.1f} g a day.")
print(f"The standard error is {times:.1f} times what resampling single rows would claim.")

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for _, chick in chicks.groupby("Chick"):
    left.plot(chick["Time"], chick["weight"], color="0.4", lw=0.6)
left.set(xlabel="days", ylabel="weight in grams", title="Heavy chicks stay heavy")
fit.plot(ax=right)
plt.show()

# %% [markdown]
# ## Strata: does the diet matter?
#
# The experiment fixed the number of chicks on each diet. `strata` keeps those numbers in every
# resample. Each interaction is a diet's daily gain over that of the first diet.

# %%
FORMULA = "weight ~ Time * C(Diet)"
diets = lb.bootstrap(FORMULA, chicks, cluster="Chick", strata="Diet", seed=1)
gains = [term for term in diets.estimate.index if ":" in term]
print(diets.tidy().set_index("term").loc[gains, ["estimate", "conf_low", "conf_high"]])

fig, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
diets.plot("coef", ax=left, term=gains)
days = pd.DataFrame([(day, diet) for diet in (1, 3) for day in range(22)], columns=["Time", "Diet"])
diets.predict(days).plot(ax=right)
plt.show()

# %% [markdown]
# Each diet has few chicks, and with few clusters such intervals tend to be too narrow. The wild
# cluster bootstrap test, whose resamples obey the null hypothesis, holds its level better.

# %%
wild = lb.bootstrap(FORMULA, chicks, cluster="Chick", resample="wild", seed=1)
print(wild.wild_test().loc[gains])

# %% [markdown]
# ## Time series: what is the Nile's mean flow?
#
# Wet years follow wet years. `resample="blocks"` draws runs of consecutive rows, which keeps that
# dependence, and chooses their length from the data. The rows must be in time order.

# %%
nile = lb.datasets.load("nile")
flow = lb.bootstrap("~ flow", nile, resample="blocks", seed=1)
print(flow)

# %%
by_year = lb.bootstrap("~ flow", nile, seed=1)
times = flow.std_error.iloc[0] / by_year.std_error.iloc[0]
print(f"The standard error is {times:.1f} times what independent years would give.")

lengths = [1, 2, 4, 6, 8, 12, 16, 20, 25]
errors = [
    lb.bootstrap("~ flow", nile, resample=lb.Blocks(length), seed=1).std_error.iloc[0]
    for length in lengths
]
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(nile["year"], nile["flow"], color="0.25", lw=1)
left.set(xlabel="year", ylabel="flow")
right.plot(lengths, errors, "o-", color="0.25")
right.set(xlabel="block length in years", ylabel="standard error of the mean", ylim=0)
plt.show()

# %% [markdown]
# The standard error keeps rising with the block length, which is a warning. Blocks assume that the
# series keeps one level throughout, and this one drops near the end of the nineteenth century. No
# way of resampling mends a wrong model: here, describe the two periods apart.
