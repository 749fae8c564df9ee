model: ricker
data: ricker.csv
iterations: 14000
seeds: [1, 2]
burn_in: 0.02
init: {r: 43, sigma: 0.17, phi: 2.05}
grid: [{method: ensemble, pool_size: 120, scaling: 1.4}, {method: auto, iterations: 2000}]
