# nolint start: object_usage_linter. run.R and data.R define what is used here.

against_coxph <- function(data, work, target, times = c(7, 3), batch = 1) {
  formula <- model(data)
  agree(coef(wcoxph(formula, data, weights = w)), coef(coxph(formula, data, weights = w, robust = FALSE)))
  seconds <- race(
    ours = wcoxph(formula, data, weights = w, robust = TRUE),
    theirs = coxph(formula, data, weights = w, robust = FALSE),
    times = times, batch = batch
  )
  report(work, "`coxph(robust = FALSE)`", seconds$theirs, seconds$ours, at_least = target)
}

groups$cohort <- function() {
  data <- cohort()
  formula <- model(data)
  instrumented <- iv_model(data)
  x <- as.matrix(data[c("d", covariates_of(data))])
  y <- aeqSurv(Surv(data$time, data$status))
  bare <- function() coxph.fit(x, y, NULL, NULL, NULL, coxph.control(), data$w, "efron", NULL, resid = FALSE)
  expected <- coef(coxph(formula, data, weights = w, robust = FALSE))
  agree(coef(wcoxph(formula, data, weights = w)), expected)
  agree(coef(bare()), expected)
  agree(coef(suppressWarnings(ivcox(instrumented, transform(data, z = d), "marginal", weights = w))), expected)
  seconds <- race(
    ours = wcoxph(formula, data, weights = w, robust = TRUE),
    marginal = ivcox(instrumented, data, "marginal", weights = w),
    residual = ivcox(instrumented, data, "2sri", weights = w),
    bare = bare(), theirs = coxph(formula, data, weights = w, robust = FALSE), times = c(5, 5, 5, 5, 3)
  )
  report("`wcoxph`, robust variance, cohort", "`coxph(robust = FALSE)`", seconds$theirs, seconds$ours, at_least = 30)
  report("the same", "`coxph.fit` on a ready matrix", seconds$bare, seconds$ours, at_least = 3)
  report("`marginal`, cohort", "`coxph(robust = FALSE)`", seconds$theirs, seconds$marginal, at_least = 20)
  report("cost of `marginal`, cohort", "`wcoxph`", seconds$marginal, seconds$ours, at_most = 2)
  report("cost of `2sri`, cohort", "`wcoxph`", seconds$residual, seconds$ours, at_most = 2)
}

groups$wide <- function() against_coxph(cohort(1e5, 99), "`wcoxph`, 10^5 x 100", 20)

groups$risk_sets <- function() {
  data <- transform(cohort(), entry = time * runif(1e6), pair = sample(1e5, 1e6, replace = TRUE))
  formulas <- list(
    right = model(data), counting = model(data, "Surv(entry, time, status)"),
    strata = model(data, extra = "strata(pair)")
  )
  # At this size some intervals are shorter than the distance at which times merge.
  data$entry[data$time - data$entry < 1e-5] <- -1
  for (formula in formulas[-1]) {
    agree(coef(wcoxph(formula, data, weights = w)), coef(coxph(formula, data, weights = w, robust = FALSE)))
  }
  seconds <- race(
    right = wcoxph(formulas$right, data, weights = w), counting = wcoxph(formulas$counting, data, weights = w),
    strata = wcoxph(formulas$strata, data, weights = w)
  )
  report("cost of 10^6 start-stop rows", "right-censored `wcoxph`", seconds$counting, seconds$right, at_most = 2)
  report("cost of 10^5 small strata", "right-censored `wcoxph`", seconds$strata, seconds$right, at_most = 2)
}

groups$screening <- function() {
  data <- screening()
  formula <- iv_model(data)
  agree(coef(ivcox(formula, data)), coef(recipe(data)))
  seconds <- race(
    ours = ivcox(formula, data), theirs = recipe(data),
    bootstrap = ivcox(formula, data, variance = "bootstrap"), times = 5
  )
  report("`ivcox` with its checks, screening", "the paper's recipe", seconds$theirs, seconds$ours, at_least = 25)
  report(
    "`ivcox`, 200 replicates, screening", "200 runs of the recipe", 200 * seconds$theirs, seconds$bootstrap,
    at_least = 200
  )
}

# A call that follows a long one by a peer can be slower, so the pairs of one and two threads have races of their own.
groups$threads <- function() {
  data <- cohort()
  formula <- model(data)
  seconds <- race(
    two = wcoxph(formula, data, weights = w, robust = TRUE),
    one = wcoxph(formula, data, weights = w, robust = TRUE, threads = 1)
  )
  report("`wcoxph`, robust variance, cohort", "itself on one thread", seconds$one, seconds$two)
  data <- screening()
  formula <- iv_model(data)
  seconds <- race(
    two = ivcox(formula, data, variance = "bootstrap"),
    one = ivcox(formula, data, variance = "bootstrap", control = iv_control(threads = 1)), times = 5
  )
  report("`ivcox`, 200 replicates, screening", "itself on one thread", seconds$one, seconds$two, at_least = 1.7)
}

groups$phreg <- function() {
  data <- cohort()
  formula <- model(data)
  agree(coef(wcoxph(formula, data, ties = "breslow")), coef(mets::phreg(formula, data)), tolerance = 1e-4)
  seconds <- race(
    ours = wcoxph(formula, data, ties = "breslow", robust = TRUE), theirs = mets::phreg(formula, data), times = c(5, 3)
  )
  report("`wcoxph`, robust variance, cohort", "`mets::phreg`", seconds$theirs, seconds$ours)
}

groups$kappa <- function() {
  data <- cohort()
  formula <- iv_model(data)
  agree(coef(ivcox(formula, data, weights = w)), coef(recipe(data)))
  seconds <- race(ours = ivcox(formula, data, weights = w), theirs = recipe(data), times = c(7, 3))
  report("`ivcox` with its checks, cohort", "the paper's recipe", seconds$theirs, seconds$ours, at_least = 25)
}

# nolint end
