data { int T; matrix[T, 5] y; }
// The signs are set afterwards. A bound on the diagonal would keep NUTS from crossing between them.
parameters { vector[12] z; vector<lower=0>[5] r; }
model {
  matrix[3, 5] loadings = [z[1:5]', append_col(0, z[6:9]'), append_col([0, 0], z[10:12]')];
  vector[3] level = rep_vector(0, 3);
  matrix[3, 3] covariance = 5 * identity_matrix(3);
  for (t in 1:T) {
    covariance = add_diag(covariance, 1);
    for (i in 1:5) if (!is_nan(y[t, i])) {
      vector[3] gain = covariance * loadings[:, i];
      real spread = dot_product(loadings[:, i], gain) + square(r[i]), error = y[t, i] - dot_product(loadings[:, i], level);
      vector[3] scaled = gain / spread;
      level += scaled * error;
      covariance -= scaled * gain';
      target += -0.5 * (log(spread) + square(error) / spread);
    }
  }
  append_row(z, r) ~ std_normal();
}
generated quantities {
  vector[12] loading = z .* (z ./ abs(z))[{1, 1, 1, 1, 1, 6, 6, 6, 6, 10, 10, 10}];
}
