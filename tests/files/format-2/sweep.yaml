model: ricker
data: counts.csv
iterations: 43
seeds: 1
grid: {method: [metropolis, single, ensemble, staged, pmmh, particle_gibbs, auto], pool_size: 12}
until: {ess: 1}
