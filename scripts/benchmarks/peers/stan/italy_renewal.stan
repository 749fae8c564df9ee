data { int T, L; matrix[2, L] weights; array[T] int cases; }
transformed data {
  row_vector[L] generation = reverse(weights[1]), delay = reverse(weights[2]);
  array[T] int day;
  for (t in 1:T) day[t] = (L + t) % 7 + 1;
}
parameters { real<lower=0> seeds, sd_rw, phi_inv_sqrt; vector[6] w; vector[L + T] z; }
model {
  vector[L + T] reproduction = 2 * exp(cumulative_sum(append_row(0.2 * z[1], sd_rw * z[2:])));
  vector[2 * L + T - 1] infections = rep_vector(seeds, 2 * L + T - 1);
  vector[T] reported;
  for (t in 1:(L + T - 1)) infections[L + t] = reproduction[t + 1] * (generation * segment(infections, t, L));
  for (t in 1:T) reported[t] = delay * segment(infections, L + t - 1, L);
  cases ~ neg_binomial_2(reported .* exp(append_row(w, -sum(w)))[day], inv_square(phi_inv_sqrt));
  seeds ~ lognormal(1, 2);
  sd_rw ~ normal(0, 0.1);
  phi_inv_sqrt ~ normal(0, 0.25);
  w ~ normal(0, 0.3);
  z ~ std_normal();
}
