# CPU time for one effective draw of the worst parameter in stochvol and bssm, which are written in C++ for these very
# models. Each runs four chains with ehmm's priors, and its burn-in counts. stochvol keeps its default approximation,
# since its exact option resamples the draws. conda-forge has r-stochvol. A package that is absent is left out.
# Usage: Rscript specialists.R CASE=FILE ...
measure <- function(case, package, chain) {
  if (!suppressMessages(requireNamespace(package, quietly = TRUE))) return(invisible())
  seconds <- sum(system.time(chains <- lapply(1:4, chain))[1:2])
  draws <- posterior::as_draws_array(aperm(simplify2array(chains), c(1, 3, 2)))
  sizes <- posterior::summarise_draws(draws, "ess_bulk", "ess_tail")
  cat(case, package, seconds / min(sizes$ess_bulk, sizes$ess_tail), "\n")
}

in_bssm <- function(case, model, ...) measure(case, "bssm", function(seed) {
  fit <- bssm::run_mcmc(model, iter = 10000, burnin = 2000, output_type = "theta", seed = seed, verbose = FALSE, ...)
  fit$theta[rep(seq_along(fit$counts), fit$counts), ]
})

counts <- function(case, y, ...) in_bssm(case, mcmc_type = "da", particles = 10, bssm::ar1_ng(
  y, distribution = "poisson", rho = bssm::uniform(0.5, -1, 1), sigma = bssm::halfnormal(0.3, 1), ...))

models <- list(
  nile = function(y) in_bssm("nile", bssm::bsm_lg(
    y, sd_y = bssm::halfnormal(100, 300), sd_level = bssm::halfnormal(50, 100), a1 = 1000, P1 = matrix(90000))),
  earthquakes = function(y) counts("earthquakes", y, mu = bssm::normal(3, 3, 1)),
  polio = function(y, angle = 2 * pi * seq_along(y) / 12) counts(
    "polio", y, mu = bssm::normal(0, 0, 3), beta = bssm::normal(rep(0, 5), 0, 1),
    xreg = cbind(trend = seq_along(y) / 100, c1 = cos(angle), s1 = sin(angle), c2 = cos(2 * angle), s2 = sin(2 * angle))),
  volatility = function(y) measure("volatility", "stochvol", function(seed) {
    set.seed(seed)
    priors <- stochvol::specify_priors(
      mu = stochvol::sv_normal(2 * log(sd(y)), 2), phi = stochvol::sv_beta(1, 1), sigma2 = stochvol::sv_gamma(0.5, 0.5))
    fit <- stochvol::svsample(y, draws = 20000, burnin = 1000, priorspec = priors, keeptime = "last", quiet = TRUE)
    as.matrix(fit$para[[1]])[, c("mu", "phi", "sigma")]
  }))

for (case in strsplit(commandArgs(TRUE), "=")) {
  if (case[1] %in% names(models)) models[[case[1]]](read.csv(case[2])[[2]])
}
