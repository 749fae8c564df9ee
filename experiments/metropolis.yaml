# The paper's run of plain Metropolis updates, which does not converge even at this length.
model: ricker
data: data/ricker.csv
iterations: 6000000
burn_in: 0.1
seeds: [1, 2, 3, 4, 5]
grid: {method: metropolis, scaling: 0.25, thin: 100}
