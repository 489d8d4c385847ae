# nolint start: object_usage_linter. run.R defines what is used here.
# A screening trial whose benefit starts late. Half of 10,000 subjects are invited, 70% of those attend, and nobody else
# can. About 11% have the event before censoring, which is uniform on 7 to 15 years.
courses <- list(
  cuts = list(
    term = "tv(d, cuts = 3)", truth = c(0, log(0.6)), ratio = function(time) ifelse(time <= 3, 1, 0.6)
  ),
  linear = list(term = "tv(d, identity)", truth = c(0, -0.07), ratio = function(time) exp(-0.07 * time))
)

# Those who would not attend are at higher risk. For the kappa methods, their hazard is 1.5 times the untreated
# compliers', and the ratio is the compliers'. For the others, 0.35 of the baseline is added to their hazard and 0.15 is
# taken from the compliers', which averages to zero, so that the ratio is the population's.
screening_trial <- function(n, course, population) {
  trial <- data.frame(x = runif(n, -1, 1), z = rbinom(n, 1, 0.5), complier = runif(n) < 0.7)
  trial$d <- trial$z * trial$complier
  confounding <- if (population) ifelse(trial$complier, -0.15, 0.35) else ifelse(trial$complier, 0, 0.5)
  # The cumulative hazard that each subject can bear, in units of their baseline rate.
  threshold <- rexp(n) / (0.01 * exp(0.3 * trial$x))
  failure <- threshold / (1 + confounding)
  grid <- seq(0, 15, by = 0.001)
  treated <- c(0, cumsum(0.001 * (course$ratio(grid[-1] - 0.0005) + confounding[trial$complier][1])))
  failure[trial$d == 1] <- approx(treated, grid, threshold[trial$d == 1], yright = Inf)$y
  censoring <- runif(n, 7, 15)
  transform(trial, time = pmin(failure, censoring), status = as.numeric(failure < censoring))
}

methods <- list(compliers = c("kappa_vtr", "kappa_v", "kappa"), population = c("marginal", "wang", "2sps", "2sri"))
cells <- expand.grid(ratio = names(methods), course = names(courses), stringsAsFactors = FALSE)

results <- run_cells(cells, 1000, function(ratio, course) {
  trial <- screening_trial(10000, courses[[course]], population = ratio == "population")
  formula <- as.formula(paste("Surv(time, status) ~ x |", courses[[course]]$term, "| z"))
  unlist(sapply(methods[[ratio]], simplify = FALSE, function(method) {
    fit <- ivcox(formula, trial, method, control = iv_control(checks = FALSE))
    errors <- coef(fit)[1:2] - courses[[course]]$truth
    se <- sqrt(diag(vcov(fit)))
    c(first.error = errors[[1]], first.se = se[[1]], second.error = errors[[2]], second.se = se[[2]])
  }))
})

shown <- c("fitted %", "bias", "SD", "mean SE", "cover %")
write_table("varying", do.call(rbind, lapply(seq_len(nrow(cells)), function(k) {
  rows <- expand.grid(coefficient = c("first", "second"), method = methods[[cells$ratio[k]]], stringsAsFactors = FALSE)
  names <- paste(rows$method, rows$coefficient, sep = ".")
  measured <- rows_of(names, function(name) figures(results[[k]], name)[shown])
  data.frame(course = cells$course[k], rows[2:1], measured, check.names = FALSE)
})))
# nolint end
