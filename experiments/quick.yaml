# A small sweep on a simulated Ricker series: two methods × two pool sizes × two scalings × four seeds.
model: ricker
data: data/ricker.csv
seeds: [1, 2, 3, 4]
init: {r: 40, sigma: 0.2, phi: 2}    # near the posterior, so that no time goes on finding it
until: {ess: 2000}                   # a setting stops once it has converged with this many effective draws,
race: true                           # or once it is clearly beaten,
iterations: 1000000                  # or, failing both, when each chain is this long
grid:
  method: [single, ensemble]
  pool_size: [40, 120]
  scaling: [0.25, 1.4]
