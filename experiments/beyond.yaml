# What Table 1 leaves out: larger pools, the particle methods, and `auto`.
model: ricker
data: data/ricker.csv
iterations: 10000000
until: {ess: 1000}
burn_in: 0.05
seeds: [1, 2, 3, 4, 5]
init: {r: 40, sigma: 0.2, phi: 2}
grid:
  - {method: ensemble, pool_size: 260, scaling: 1.8}
  - {method: staged, pool_size: 360, scaling: 2}
  - {method: pmmh, pool_size: 400, scaling: 1.2}
  - {method: particle_gibbs, pool_size: 20, scaling: 0.25}
  - {method: auto}
