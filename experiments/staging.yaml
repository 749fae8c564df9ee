# What the first stage of `staged` gains. The last setting is `staged` without it: the same proposals and pools.
model: ricker
data: data/ricker.csv
iterations: 100000    # the length of the paper's chains
until: {ess: 1500}
burn_in: 0.02
seeds: [1, 2, 3, 4, 5]
init: {r: 44, sigma: 0.15, phi: 2}
grid:
  - {method: ensemble, pool_size: 120, scaling: 1.4}
  - {method: staged, pool_size: 120, scaling: 1.8}
  - {method: ensemble, pool_size: 120, scaling: 1.8, updates_per_pool: 10}
