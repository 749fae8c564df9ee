functions {
  // The log density of the values that are there, with one sd for each age.
  real present_lpdf(matrix values, matrix means, vector sds) {
    real total = 0;
    for (age in 1:cols(values)) {
      vector[rows(values)] misses;
      int count = 0;
      for (t in 1:rows(values)) if (!is_nan(values[t, age])) {
        count += 1;
        misses[count] = values[t, age] - means[t, age];
      }
      total += normal_lpdf(head(misses, count) | 0, sds[age < rows(sds) ? age : rows(sds)]);
    }
    return total;
  }
}
data { int T; matrix[T, 6] M, C; matrix[T, 5] U; matrix[T, 4] V; }
parameters {
  row_vector[5] qU;
  row_vector[4] qV;
  vector<lower=0>[2] sF, sU, sV;
  real<lower=0> sR, sN;
  vector<lower=0>[3] sC;
  real<lower=-1, upper=1> rho;
  vector[13] k;
  matrix[T, 6] z;
  matrix<offset=rep_matrix(12.5 - linspaced_row_vector(6, 0, 5), T)>[T, 6] n;
}
model {
  matrix[T, 6] f;
  vector[T - 1] steps = z[2:, 1];
  for (age in 1:6) {
    if (age > 1) steps = rho * steps + sqrt(1 - square(rho)) * z[2:, age];
    f[:, age] = cumulative_sum(append_row(1.5 * z[1, age] - 1, sF[min(age, 2)] * steps));
  }
  matrix[T, 6] total = exp(f) + M;
  matrix[T - 1, 6] left = (n - total)[:(T - 1)];
  n[1] ~ normal(12.5 - linspaced_row_vector(6, 0, 5), 2);
  n[2:, 1] ~ normal(n[:(T - 1), 1], sR);
  to_vector(n[2:, 2:]) ~ normal(append_row(to_vector(left[:, :4]), log_sum_exp(left[:, 5], left[:, 6])), sN);
  vector[T] unreported = append_row(append_row(rep_vector(0, 30), k), rep_vector(0, T - 43));
  C ~ present(n + f + log1m_exp(-total) - log(total) - unreported * ones_row_vector(6), sC);
  U ~ present(ones_vector(T) * qU + (n - 0.125 * total)[:, :5], sU);
  V ~ present(ones_vector(T) * qV + (n - 0.625 * total)[:, :4], sV);
  append_col(qU, qV) ~ normal(-4, 3);
  append_row(append_row(sF, sU), append_row(sV, sC)) ~ std_normal();
  [sR, sN] ~ std_normal();
  k ~ std_normal();
  to_vector(z) ~ std_normal();
}
