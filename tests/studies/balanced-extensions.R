# nolint start: object_usage_linter. run.R and the helper define what is used here.
# What method = "balanced" offers beyond one coefficient in a simple trial. Each design returns a matrix with a row for
# each quantity, and its error and whether its 95% interval covers.
source("tests/testthat/helper-designs.R")

judged <- function(names, estimate, lower, upper, truth) {
  matrix(c(estimate - truth, lower <= truth & truth <= upper), ncol = 2, dimnames = list(names, NULL))
}
balanced <- function(data, formula = Surv(time, status) ~ x | d | z, ...) {
  do.call(ivcox, list(formula, quote(data), "balanced", control = iv_control(checks = FALSE), ...))
}
coefficients_of <- function(data, ..., terms = "d") {
  fit <- balanced(data, ...)
  limits <- confint(fit, terms)
  judged(terms, coef(fit)[terms], limits[, 1], limits[, 2], attr(data, "truth")[terms])
}
stratified <- Surv(time, status) ~ x + strata(stratum) | d | z

# The compliers' mean survival in balanced_trial(), in which the strata multiply the hazard by `levels`.
true_survival <- function(time, d, levels) {
  mean(vapply(levels, function(level) {
    integrate(function(x) 2 * dnorm(x) * plogis(0.5 * x) * exp(-time * level * exp(0.5 * x - 0.5 * d)), -8, 8)$value
  }, 0))
}
predictions_of <- function(strata, times, ...) {
  curves <- outer(times, 0:1, Vectorize(function(time, d) true_survival(time, d, seq_len(strata))))
  truth <- c(curves, curves[, 2] - curves[, 1], exp(-times))
  names <- paste(rep(c("untreated", "treated", "difference", "one treated subject"), each = 2), "at", times)
  arguments <- list(...)
  function() {
    fit <- do.call(balanced, c(list(balanced_trial(strata = strata)), arguments))
    subject <- predict(fit, data.frame(x = 1, d = 1, stratum = 1), times, "survival")
    columns <- c("estimate", "conf.low", "conf.high")
    found <- rbind(as.data.frame(iv_curves(fit, times))[columns], subject[columns])
    judged(names, found$estimate, found$conf.low, found$conf.high, truth)
  }
}

designs <- list(
  `3 strata` = function() coefficients_of(balanced_trial(strata = 3), stratified),
  `9 strata` = function() coefficients_of(balanced_trial(strata = 9), stratified),
  `45 strata` = function() coefficients_of(balanced_trial(strata = 45), stratified),
  `competing events` = function() {
    coefficients_of(balanced_trial("competing"), Surv(time, event) ~ x | d | z, cause = "relapse")
  },
  interaction = function() {
    coefficients_of(balanced_trial("interaction"), Surv(time, status) ~ x + d:x | d | z, terms = c("d", "d:x"))
  },
  `known propensity` = function() coefficients_of(balanced_trial("hidden interaction"), propensity = quote(propensity)),
  # Half of the censored subjects are sampled, and weighted by 2.
  `case weights` = function() {
    data <- balanced_trial()
    data$w <- ifelse(data$status == 1, 1, 2 * rbinom(nrow(data), 1, 0.5))
    coefficients_of(data, weights = quote(w))
  },
  `10 hospitals, jackknife` = function() {
    coefficients_of(guard_trial(n = 1200, clusters = 10), cluster = quote(site), variance = "jackknife")
  },
  `40 hospitals` = function() coefficients_of(guard_trial(n = 1200, clusters = 40), cluster = quote(site)),
  `100 hospitals` = function() coefficients_of(guard_trial(n = 2000, clusters = 100), cluster = quote(site)),
  `few compliers, 1,000 subjects` = function() {
    set <- confint(balanced(guard_trial("few compliers", 1000)), method = "anderson_rubin")
    rbind(`Anderson-Rubin set` = c(NA, any(set[, 1] <= -0.5 & -0.5 <= set[, 2])))
  },
  `constant effect` = function() {
    rbind(`test_constant() does not reject` = c(NA, test_constant(balanced(balanced_trial()), 200)$p.value[1] > 0.05))
  },
  survival = predictions_of(1, c(0.5, 1.5)),
  `survival, 3 strata` = predictions_of(3, c(0.2, 0.5), stratified)
)

# A sample with no estimate, or whose instrument seems to discourage treatment, gives NULL.
results <- run_cells(data.frame(name = names(designs)), 1000, function(name) {
  list(tryCatch(designs[[name]](), ivsurv_data = function(error) NULL, ivsurv_convergence = function(error) NULL))
})
write_table("balanced-extensions", do.call(rbind, Map(function(name, samples) {
  found <- simplify2array(Filter(Negate(is.null), samples), except = NULL)
  data.frame(design = name, quantity = rownames(found), t(apply(found, 1, function(one) {
    covers <- na.omit(one[2, ])
    c(
      `fitted %` = sprintf("%.1f", 100 * length(covers) / length(samples)),
      bias = if (all(is.na(one[1, ]))) "" else sprintf("%.3f", mean(one[1, ], na.rm = TRUE)),
      `cover %` = percent(covers)
    )
  })), check.names = FALSE)
}, names(designs), results)))
# nolint end
