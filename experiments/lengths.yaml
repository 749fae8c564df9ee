# How the best pool size and each method's cost grow with the length of the series. The series are simulated as the
# paper's was, with the first half unobserved. Each chain learns its own proposal, so only the pool size is searched.
model: ricker
data:
  simulate: {r: 44.701184493300815, sigma: 0.15, phi: 2}    # r = exp(3.8)
  length: [50, 100, 200, 400, 800]
  unobserved: 0.5
  series: [1]    # a series takes about four hours of CPU; add seeds to see the spread between series
iterations: 2000000
until: {cost_error: 0.25}
race: true
refine: true
init: {r: 44, sigma: 0.15, phi: 2}
grid:
  - {method: single, pool_size: [20, 40], proposal: adapted}
  - {method: [ensemble, staged], pool_size: [100, 200], proposal: adapted}
  - {method: pmmh, pool_size: [200, 400], proposal: adapted}
  - {method: auto}
