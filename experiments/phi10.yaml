# The paper's case of sharper observations. The series comes from
# ehmm simulate --set phi=10 --unobserved 50 --seed 1
model: ricker
data: data/ricker_phi10.csv
iterations: 10000000
until: {ess: 1000}
burn_in: 0.1
seeds: [1, 2, 3, 4, 5]
init: {r: 44, sigma: 0.15, phi: 10}
grid:
  - {method: single, pool_size: 40, scaling: 0.25}
  - {method: ensemble, pool_size: 120, scaling: 0.6}
  - {method: staged, pool_size: 120, scaling: 0.8}
