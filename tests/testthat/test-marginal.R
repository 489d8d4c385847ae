data <- mixed_data()

test_that("with the treatment as its own instrument, marginal is coxph", {
  for (ties in c("efron", "breslow")) {
    expect_warning(
      fit <- ivcox(Surv(time, status) ~ x + strata(g) | dose | dose, data, "marginal", weights = w, ties = ties),
      class = "ivsurv_perfect_instrument"
    )
    expect_same_fit(fit, coxph(Surv(time, status) ~ dose + x + strata(g), data, weights = w, ties = ties), 1e-7)
  }
})

test_that("flipping a binary instrument changes nothing", {
  for (name in c("wang", "instrument_ipw", "first_stage", "pooled", "cox_2sri_logistic")) {
    expect_same_fit(cox_estimators[[name]](transform(data, z = 1 - z)), cox_estimators[[name]](data))
  }
})

test_that("two stages, several instruments and weighting are their compositions by hand", {
  first <- lm(dose ~ z + z2 + x + b + g, data, weights = w)
  data$predicted <- fitted(first)
  by_hand <- function(formula) unname(coef(coxph(formula, data, weights = w)))
  ours <- function(method) ivcox(Surv(time, status) ~ x + b + strata(g) | dose | z + z2, data, method, weights = w)
  expect_equal(
    unname(coef(ours("2sps"))), by_hand(Surv(time, status) ~ predicted + x + b + strata(g)), tolerance = 1e-7
  )
  expect_equal(
    unname(coef(ours("2sri"))), by_hand(Surv(time, status) ~ dose + x + b + resid(first) + strata(g)), tolerance = 1e-7
  )
  expect_equal(
    coef(ours("marginal")),
    coef(ivcox(Surv(time, status) ~ x + b + strata(g) | dose | predicted, data, "marginal", weights = w))
  )
  expect_equal(ours("2sps")$strength$F, anova(update(first, ~ . - z - z2), first)$F[2])

  one_each <- c(Surv(time, status) ~ x + b | dose | z, Surv(time, status) ~ x + b | dose | z2)
  singles <- lapply(one_each, function(formula) {
    quietly(ivcox(formula, data, "marginal", weights = w, variance = "model"))
  })
  expect_equal(
    coef(cox_estimators$pooled(data))[[1]], weighted.mean(sapply(singles, coef)[1, ], 1 / sapply(singles, se)[1, ])
  )

  chance <- function(formula, rows = TRUE) {
    predict(do.call(glm, list(formula, quasibinomial, data[rows, ], data$w[rows])), data, type = "response")
  }
  arm <- dbinom(data$z, 1, chance(z ~ x + b))
  gain <- chance(d ~ x + b, data$z == 1) - chance(d ~ x + b, data$z == 0)
  expect_equal(
    unname(weights(cox_estimators$wang(data))), unname((2 * data$d - 1) * (2 * data$z - 1) / arm / gain),
    tolerance = 1e-6
  )
  expect_equal(unname(weights(cox_estimators$instrument_ipw(data))), 1 / arm, tolerance = 1e-6)
  expect_warning(ivcox(binary_model, data, "marginal", adjust = "treatment_ipw"), "biased", class = "ivsurv_bias")
})

test_that("the solver finds every root that a fine grid finds, and says when there is none", {
  withr::local_seed(1)
  grid <- seq(-12, 12, by = 0.02)
  counts <- replicate(60, {
    cohort <- simulate_marginal(60, strength = 0.15)
    cohort <- cohort[order(-cohort$time), ]
    risk <- exp(outer(cohort$d, grid))
    equation <- colSums(cohort$status * (cohort$z - apply(risk * cohort$z, 2, cumsum) / apply(risk, 2, cumsum)))
    expected <- grid[which(diff(sign(equation)) != 0)]
    warnings <- character()
    record <- function(warning) {
      warnings <<- c(warnings, class(warning)[1])
      invokeRestart("muffleWarning")
    }
    fit <- withCallingHandlers(ivcox(Surv(time, status) ~ d | z, cohort, "marginal"), ivsurv_warning = record)
    found <- unname(fit$roots %||% coef(fit)[fit$converged])
    expect_length(found, length(expected))
    expect_true(all(abs(found - expected) < 0.021))
    expect_equal(
      c("ivsurv_no_root", "ivsurv_several_roots") %in% warnings, c(length(expected) == 0, length(expected) > 1)
    )
    expect_equal(is.na(coef(fit)[[1]]), length(expected) == 0)
    length(expected)
  })
  expect_true(all(0:2 %in% counts))
})

test_that("an Anderson-Rubin set ends where its test just rejects", {
  for (limit in confint(
    ivcox(Surv(time, status) ~ x | dose | z2, data, "marginal"), method = "anderson_rubin", level = 0.9
  )) {
    null <- coxph(Surv(time, status) ~ x + offset(limit * dose), data)
    at_null <- coxph(Surv(time, status) ~ z2 + x + offset(limit * dose), data, init = c(0, coef(null)), iter.max = 0)
    efficient <- residuals(at_null, "dfbeta")[, 1]
    expect_equal(sum(efficient)^2 / sum(efficient^2), qchisq(0.9, 1), tolerance = 1e-5)
  }
  first <- lm(dose ~ z2 + x, data)
  first_influence <- (model.matrix(first) %*% summary(first)$cov.unscaled)[, "z2"] * resid(first)
  for (fitters in list(c(ivcox, wcoxph), c(ivaddhaz, addhaz))) {
    reduced <- fitters[[2]](Surv(time, status) ~ z2 + x, data)
    for (limit in confint(fitters[[1]](Surv(time, status) ~ x | dose | z2, data, "2sps"), method = "anderson_rubin")) {
      variance <- sum((residuals(reduced, "dfbeta")[, 1] - limit * first_influence)^2)
      expect_equal(
        (coef(reduced)[["z2"]] - limit * coef(first)[["z2"]])^2 / variance, qchisq(0.95, 1), tolerance = 1e-6
      )
    }
  }
  for (name in c("first_stage", "pooled", "instrument_ipw", "treatment_ipw")) {
    fit <- cox_estimators[[name]](data)
    expect_equal(confint(fit, method = "anderson_rubin")[1, ], confint(fit)[1, ], tolerance = 0.6, label = name)
  }
  expect_refusal(confint(cox_estimators$kappa(data), method = "anderson_rubin"), "marginal")
})

test_that("J is the least Anderson-Rubin statistic, on whichever side of the estimate that lies", {
  for (seed in 1:40) {
    set.seed(seed)
    study <- data.frame(z1 = rnorm(200), z2 = rnorm(200), z3 = rnorm(200), status = rbinom(200, 1, 0.7))
    study <- transform(study, dose = (z1 + z2 + z3) / 3 + rnorm(200), x = rnorm(200))
    study$time <- rexp(200, exp(0.2 * study$dose))
    fit <- suppressWarnings(ivcox(Surv(time, status) ~ x | dose | z1 + z2 + z3, study, "marginal")) # of far roots
    statistic <- function(b) -2 * ivsurv:::query(fit, "profile", options = list(candidates = b))$profile[2]
    least <- optimize(statistic, coef(fit)[["dose"]] + c(-0.3, 0.3), tol = 1e-6)$objective
    expect_equal(summary(fit)$validity$overidentification$statistic, least, tolerance = 1e-6)
  }
})

test_that("with a weak instrument the set covers, and prints plainly when unbounded or in pieces", {
  withr::local_seed(1)
  samples <- 1000
  sets <- replicate(samples, simplify = FALSE, {
    cohort <- simulate_marginal(500, hazard_ratio = 1, strength = 0.11)
    confint(quietly(ivcox(Surv(time, status) ~ d | z, cohort, "marginal")), method = "anderson_rubin")
  })
  coverage <- mean(sapply(sets, function(set) any(set[, 1] <= 0 & 0 <= set[, 2])))
  expect_gte(coverage, 0.93)
  expect_lte(coverage, 0.97)
  expect_output(print(Find(function(set) nrow(set) == 2, sets)), "\\(-Inf, .*\\] and \\[.*, Inf\\).*unbounded")
  expect_warning(
    ivcox(Surv(time, status) ~ d | I(id %% 2), data, "2sps"), "anderson_rubin", class = "ivsurv_weak_instrument"
  )
})
