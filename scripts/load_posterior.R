# Take the best setting of an output folder into the posterior package.
# Usage: Rscript scripts/load_posterior.R output/quick
folder <- commandArgs(TRUE)[1]
csv <- system2("ehmm", c("export", shQuote(folder)), stdout = TRUE)
draws <- posterior::as_draws_df(read.csv(text = csv, check.names = FALSE))
print(posterior::summarise_draws(draws))
