# Long runs of updates with one pool, which show how far θ can move given a single ensemble.
model: ricker
data: data/ricker.csv
iterations: 6000
burn_in: 2000
seeds: [1, 2, 3, 4, 5]
init: {r: 40, sigma: 0.2, phi: 2}
save_paths: true
grid:
  - {method: ensemble, pool_size: 120, scaling: 1.4, updates_per_pool: 2000, iterations: 12000}
  - {method: auto}
