# Table 1 of Shestopaloff and Neal (2013), from the prior means. The paper's chains have 100,000 to 400,000 iterations,
# at which half of these settings have not converged, so each runs until it has.
model: ricker
data: data/ricker.csv
iterations: 10000000
until: {ess: 1000}
burn_in: 0.1
seeds: [1, 2, 3, 4, 5]
grid:
  - {method: single, pool_size: [10, 20, 40, 60, 80], scaling: 0.25}
  - {method: ensemble, pool_size: 40, scaling: 0.6}
  - {method: ensemble, pool_size: [60, 80], scaling: 1}
  - {method: ensemble, pool_size: 120, scaling: 1.4}
  - {method: ensemble, pool_size: 180, scaling: 1.8}
  - {method: staged, pool_size: 40, scaling: 1}
  - {method: staged, pool_size: [60, 80], scaling: 1.4}
  - {method: staged, pool_size: 120, scaling: 1.8}
  - {method: staged, pool_size: 180, scaling: 2}
