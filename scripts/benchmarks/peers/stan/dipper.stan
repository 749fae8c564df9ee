data { real survivals, recaptures; int K; vector[K] unseen; }
parameters { real<lower=0, upper=1> phi, p; }
model {
  real never_again = 1;
  target += survivals * log(phi * (1 - p)) + recaptures * logit(p);
  for (k in 1:K) {
    never_again = 1 - phi + phi * (1 - p) * never_again;
    target += unseen[k] * log(never_again);
  }
}
