data { int N; array[9, N] int found, visits; vector[N] weights; }
transformed data {
  array[9] vector[N] is_blank;
  array[9, N] int blanks;
  vector[9] hits = rep_vector(0, 9), misses = hits;
  // A detection shows that a site is occupied, so its chance stands outside the sum over the states.
  for (year in 1:9) for (n in 1:N) {
    is_blank[year, n] = found[year, n] == 0;
    blanks[year, n] = 1 + (found[year, n] == 0) * visits[year, n];
    hits[year] += weights[n] * found[year, n];
    misses[year] += weights[n] * (found[year, n] > 0) * (visits[year, n] - found[year, n]);
  }
}
parameters { real<lower=0, upper=1> psi; vector<lower=0, upper=1>[8] gam, eps; vector<lower=0, upper=1>[9] p; }
model {
  vector[N] occupied = rep_vector(psi, N), empty = rep_vector(1 - psi, N);
  for (year in 1:9) {
    if (year > 1) {
      vector[N] change = gam[year - 1] * empty - eps[year - 1] * occupied;
      occupied += change;
      empty -= change;
    }
    occupied .*= pow(1 - p[year], [0, 1, 2, 3]')[blanks[year]];
    empty .*= is_blank[year];
  }
  target += dot_product(weights, log(occupied + empty)) + dot_product(hits, log(p)) + dot_product(misses, log1m(p));
}
