model: model.yaml
data: counts.csv
iterations: 60
seeds: [1]
grid: {method: [metropolis, pmmh], pool_size: 12}
