# What the first stage of `staged` gains, on our series and on eight that are simulated as the paper's was.
# The last setting is `staged` without that stage: the same proposals and pools.
model: ricker
data:
  ours: data/ricker.csv
  simulated:
    simulate: {r: 44.701184493300815, sigma: 0.15, phi: 2}    # r = exp(3.8)
    length: 100
    unobserved: 50
    series: [1, 2, 3, 4, 5, 6, 7, 8]
iterations: 100000    # the length of the paper's chains
until: {ess: 1500}
burn_in: 0.02
seeds: [1, 2, 3, 4, 5]
init: {r: 44, sigma: 0.15, phi: 2}
baseline: ensemble L=120 scaling=1.4
grid:
  - {method: ensemble, pool_size: 120, scaling: 1.4}
  - {method: staged, pool_size: 120, scaling: 1.8}
  - {method: ensemble, pool_size: 120, scaling: 1.8, updates_per_pool: 10}
