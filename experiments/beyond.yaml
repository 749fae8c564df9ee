# What Table 1 leaves out: larger pools, the particle methods, and `auto`.
model: ricker
data: data/ricker.csv
iterations: 20000
burn_in: 0.05
seeds: [1, 2, 3, 4, 5]
init: {r: 40, sigma: 0.2, phi: 2}
grid:
  - {method: ensemble, pool_size: 260, scaling: 1.8, iterations: 10000}
  - {method: staged, pool_size: 360, scaling: 2}
  - {method: pmmh, pool_size: 400, scaling: 1.2, iterations: 10000}
  - {method: particle_gibbs, pool_size: 20, scaling: 0.25, iterations: 50000}
  - {method: auto, iterations: 10000}
