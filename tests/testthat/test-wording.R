# Output must say what it is.

competing <- withr::with_seed(1, {
  transform(simulate_compliers(2000), event = factor(status * c(1, 2), 0:2, c("censored", "cancer", "other")))
})

test_that("bounds are given for the fit's cause as well as for all causes", {
  withr::local_pdf(NULL)
  # With nobody censored and a known propensity, each bound is a difference of shares.
  complete <- subset(competing, status == 1 | time > 1)
  fit <- quietly(ivcox(Surv(time, event) ~ d | z, complete, "kappa", cause = "cancer", propensity = 0.5))
  bounds <- iv_bounds(fit, 1)
  in_arm <- function(arm, condition) mean(condition[complete$z == arm])
  expected <- with(complete, {
    seen <- event == "cancer" & time <= 1
    in_arm(1, seen & d == 1) - in_arm(0, seen & d == 0) + c(-in_arm(0, d == 1), in_arm(1, d == 0))
  })
  expect_equal(c(bounds$cif.lower, bounds$cif.upper), expected)
  expect_true(bounds$cif.conf.low < bounds$cif.lower && bounds$cif.upper < bounds$cif.conf.high)
  all_causes <- iv_bounds(quietly(ivcox(Surv(time, status) ~ d | z, complete, "kappa", propensity = 0.5)), 1)
  expect_equal(as.list(bounds)[names(all_causes)], as.list(all_causes)[names(all_causes)])
  expect_output(print(bounds), "incidence of cancer.*free of every cause", width = 200)
  expect_silent(plot(iv_bounds(fit)))
})

test_that("the model-free plot needs no curves from the model", {
  withr::local_pdf(NULL)
  fit <- ivcox(Surv(time, event) ~ x | d | z, competing, "kappa", cause = "cancer")
  expect_equal(plot(fit, which = "model_free"), iv_curves(fit, model = FALSE))
  structural <- ivcox(Surv(time, status) ~ x | d | z, competing, "g")
  expect_equal(plot(structural, which = "model_free"), iv_curves(structural, model = FALSE))
})

test_that("the structural Cox model says that a dose's zero matters, and centring cures its failure", {
  cohort <- shared_data("vitd.csv")
  fit_at <- function(zero) {
    ivcox(Surv(time, death) ~ age | dose | filaggrin, transform(cohort, dose = (vitd - zero) / 20), "g")
  }
  expect_warning(
    suppressWarnings(fit_at(0), classes = "ivsurv_weak_instrument"), "Centre the treatment.*3.234",
    class = "ivsurv_no_root"
  )
  centred <- quietly(fit_at(20 * 3.234))
  expect_true(centred$converged)
  expect_output(print(centred), "depends on where the zero of dose lies")
  expect_no_match(capture_output(print(ivcox(Surv(time, status) ~ d | z, competing, "g"))), "zero")
})

test_that("the structural Cox model's default time follows the weights", {
  trial <- transform(competing, w = 1 + 4 * (time < 0.5))
  model <- Surv(time, status) ~ x | d | z
  weighted <- ivcox(model, trial, "g", weights = w)
  repeated <- ivcox(model, trial[rep(seq_len(nrow(trial)), trial$w), ], "g", control = iv_control(checks = FALSE))
  expect_equal(weighted[c("tau", "quartiles", "coefficients")], repeated[c("tau", "quartiles", "coefficients")])
  expect_equal(ivcox(model, trial, "g", weights = w / 7)$tau, weighted$tau)
  expect_equal(ivcox(model, trial, "g")$tau, unname(quantile(trial$time[trial$status == 1], 0.9)))
})

test_that("a 2sri curve keeps each subject's residual, as its help says", {
  fit <- ivcox(Surv(time, status) ~ x | d | z, competing, "2sri")
  at_zero <- predict(fit, transform(competing, d = 1), times = 1, type = "cumhaz", se.fit = FALSE)$estimate
  own <- at_zero * exp(coef(fit)[["(residual)"]] * residuals(lm(d ~ x + z, competing)))
  expect_equal(iv_curves(fit, 1)$estimate[2], mean(exp(-own)))
})
