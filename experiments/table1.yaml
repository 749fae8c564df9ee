# Table 1 of Shestopaloff and Neal (2013), at full length, from the prior means.
model: ricker
data: data/ricker.csv
iterations: 100000
burn_in: 0.1
seeds: [1, 2, 3, 4, 5]
grid:
  - {method: single, pool_size: [10, 20], scaling: 0.25, iterations: 400000}
  - {method: single, pool_size: [40, 60, 80], scaling: 0.25, iterations: 200000}
  - {method: ensemble, pool_size: 40, scaling: 0.6}
  - {method: ensemble, pool_size: [60, 80], scaling: 1}
  - {method: ensemble, pool_size: 120, scaling: 1.4}
  - {method: ensemble, pool_size: 180, scaling: 1.8}
  - {method: staged, pool_size: 40, scaling: 1}
  - {method: staged, pool_size: [60, 80], scaling: 1.4}
  - {method: staged, pool_size: 120, scaling: 1.8}
  - {method: staged, pool_size: 180, scaling: 2}
