# A small sweep on a simulated Ricker series: two of the paper's methods, a particle method, and the tuning-free one.
model: ricker
data: data/ricker.csv
iterations: 4000                     # for each chain, unless a block says otherwise
burn_in: 0.05
seeds: [1, 2, 3, 4]
init: {r: 40, sigma: 0.2, phi: 2}    # near the posterior, so that a short burn-in is enough
grid:
  - {method: ensemble, pool_size: 120, scaling: 1.4, iterations: 30000}
  - {method: staged, pool_size: 120, scaling: 1.8, iterations: 60000}
  - {method: pmmh, pool_size: 400, scaling: 1.2, iterations: 10000}
  - {method: auto}
