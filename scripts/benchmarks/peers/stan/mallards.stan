data { int N, K; matrix[N, 3] y, speed, date, sites, is_seen; matrix[K, N] fixed; }
transformed data {
  matrix[3 * N, 4] visits = [rep_row_vector(1, 3 * N), to_row_vector(speed), to_row_vector(date), to_row_vector(date) .^ 2]';
  matrix[N, 4] places = append_col(rep_vector(1, N), sites);
  // The sum over the counts at a site is a polynomial, which takes no exponentials.
  matrix[K, N] coefficients = exp(fixed);
}
parameters { vector[4] b, a; }
model {
  vector[N] log_mean = places * b;
  vector[3 * N] odds = visits * a;
  vector[N] ratio = exp(log_mean - (is_seen .* to_matrix(log1p_exp(odds), N, 3)) * rep_vector(1, 3));
  vector[N] total = coefficients[K]';
  for (k in 1:(K - 1)) total = fma(total, ratio, coefficients[K - k]');
  target += sum(log(total) - exp(log_mean)) + dot_product(to_vector(y), odds);
  b ~ normal(0, 5);
  a ~ normal(0, 5);
}
