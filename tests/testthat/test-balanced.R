formula <- Surv(time, status) ~ x | d | z
trial <- function(...) withr::with_seed(1, balanced_trial(...))
common <- iv_control(common_censoring = TRUE)

test_that("predictions with tied events do not depend on the order of the rows", {
  trial <- transform(mixed_data(), time = ceiling(8 * time / max(time)))
  predicted <- function(rows) {
    fit <- suppressWarnings(ivcox(Surv(time, status) ~ x | d | z, trial[rows, ], "balanced"))
    suppressWarnings(predict(fit, trial[1:2, ], type = "survival", times = 1:4, se.fit = TRUE))
  }
  expect_equal(predicted(order(trial$d == trial$z)), predicted(order(trial$d != trial$z)))
})

test_that("the reference estimates and standard errors are matched, with and without the censoring models", {
  expected <- subset(shared_data("expected-balanced.csv"), data != "rotterdam")
  jtpa <- shared_data("jtpa.csv")
  fathers <- subset(jtpa, children == 1 & male == 1)
  adjusted <- Surv(days, delta) ~ age + hsged + white + married | jtpa | treatment
  sets <- list(
    fathers = list(adjusted, fathers), jtpa = list(adjusted, jtpa),
    fathers_unadjusted = list(Surv(days, delta) ~ jtpa | treatment, fathers)
  )
  for (row in split(expected, seq_len(nrow(expected)))) {
    set <- sets[[row$data]]
    fit <- quietly(ivcox(set[[1]], set[[2]], "balanced", control = iv_control(common_censoring = !row$censoring)))
    expect_equal(coef(fit)[[1]], row$estimate, tolerance = 1e-5, label = row$data)
    expect_equal(se(fit)[[1]], row$se, tolerance = 1e-3, label = row$data)
    expect_equal(fit$lambda, row$lambda)
  }
})

test_that("the summary shows both estimates, and only the checks that apply are run", {
  data <- trial()
  fit <- expect_silent(ivcox(formula, data, "balanced"))
  expect_named(fit$checks, c("dropout", "complier.events"))
  expect_warning(other <- update(fit, control = common), "leave out `common_censoring`", class = "ivsurv_censoring")
  expect_equal(fit$checks$dropout$estimate, c(coef(fit)[["d"]], coef(other)[["d"]]))
  expect_equal(fit$checks$dropout$std.error, c(se(fit)[["d"]], se(other)[["d"]]))
  expect_equal(other$checks$dropout, fit$checks$dropout)
  expect_output(print(summary(fit)), "Censoring modelled \\(this fit\\).*Censoring taken as common:")
  expect_output(print(summary(other)), "Censoring modelled:.*Censoring taken as common \\(this fit\\)")
  expect_output(print(iv_diagnostics(fit)), "with censoring modelled")
  compared <- iv_compare(quietly(ivcox(formula, data)), "balanced", exponentiate = FALSE)
  expect_equal(compared$estimate[3], coef(fit)[["d"]])
})

test_that("the influence is the derivative, with strata, a cause, an interaction and an offset", {
  data <- transform(trial("competing", 900, 2), w = 1 + (u > 0))
  expect_influence(function(data) {
    model <- Surv(time, event) ~ x + d:x + strata(stratum) + offset(v / 5) | d | z
    quietly(ivcox(model, data, "balanced", weights = w, cause = "relapse", control = tight))
  }, data)
})

test_that("the estimate does not depend on a covariate's origin or units, or on aliased terms", {
  data <- transform(trial("interaction"), year = 2000 + 5 * x, twice = 2 * u)
  fit <- ivcox(Surv(time, status) ~ x + u + d:x | d | z, data, "balanced")
  moved <- ivcox(Surv(time, status) ~ year + u + twice + d:year | d | z, data, "balanced")
  expect_equal(5 * coef(moved)[["d:year"]], coef(fit)[["d:x"]], tolerance = 1e-6)
  expect_identical(coef(moved)[["twice"]], NA_real_)
  expect_equal(iv_curves(moved, 1)$std.error, iv_curves(fit, 1)$std.error, tolerance = 1e-5)
})

test_that("a large sample gives the true effect and the true curves, where the kappa methods name it as the cure", {
  data <- trial(n = 1e5)
  fit <- expect_silent(ivcox(formula, data, "balanced"))
  expect_lt(abs(coef(fit)[["d"]] + 0.5), 3 * se(fit)[["d"]])
  survival <- function(d) integrate(function(x) 2 * dnorm(x) * plogis(x / 2) * exp(-exp(x / 2 - d / 2)), -8, 8)$value
  curves <- iv_curves(fit, 1)[1:2, ]
  expect_lt(max(abs(curves$estimate - c(survival(0), survival(1))) / curves$std.error), 3)
  for (variant in c("skewed", "calendar", "eligibility")) {
    data <- withr::with_seed(1, guard_trial(variant, 20000))
    expect_match(quietly(ivcox(formula, data))$spec$facts$warnings, 'method = "balanced"')
    expect_silent(ivcox(formula, data, "balanced"))
  }
})

test_that("a large sample gives the true effects with a cause, an interaction, strata and a known propensity", {
  expect_truth <- function(data, model, ..., terms = "d") {
    fit <- do.call(ivcox, list(model, quote(data), "balanced", control = iv_control(checks = FALSE), ...))
    expect_lt(max(abs(coef(fit)[terms] - attr(data, "truth")[terms]) / se(fit)[terms]), 3)
  }
  expect_truth(trial("competing", 1e5), Surv(time, event) ~ x | d | z, cause = "relapse")
  modified <- Surv(time, status) ~ x + d:x + strata(stratum) | d | z
  expect_truth(trial("interaction", 1e5, 3), modified, terms = c("d", "d:x"))
  expect_truth(trial("hidden interaction", 1e5), formula, propensity = quote(propensity))
})

test_that("the bootstrap, the jackknife and the Anderson-Rubin set agree with the analytic variance", {
  data <- transform(trial(n = 3000), site = 1:100)
  fit <- ivcox(formula, data, "balanced", cluster = site)
  expect_equal(se(update(fit, variance = "jackknife")), se(fit), tolerance = 0.1)
  resampled <- withr::with_seed(1, update(fit, variance = "bootstrap"))
  expect_equal(se(resampled), se(fit), tolerance = 0.2)
  expect_equal(iv_curves(resampled, 1)$std.error, iv_curves(fit, 1)$std.error, tolerance = 0.2)
  expect_equal(c(confint(fit, method = "anderson_rubin")), c(confint(fit, "d")), tolerance = 0.1)
})

test_that("predictions end, with a warning, where too few compliers remain", {
  data <- withr::with_seed(1, guard_trial("few compliers", 4000))
  fit <- quietly(ivcox(formula, data, "balanced"))
  times <- c(0.2, fit$tau)
  expect_warning(curves <- iv_curves(fit, times), "too few compliers", class = "ivsurv_follow_up")
  expect_identical(is.na(curves$estimate), rep(c(FALSE, TRUE), 3))
  expect_warning(one <- predict(fit, data[1, ], times), "too few compliers", class = "ivsurv_follow_up")
  expect_identical(is.na(one$estimate), c(FALSE, TRUE))
})

test_that("small strata warn, and what the method cannot take names one that can", {
  data <- transform(trial(n = 20000), site = 1:200, entry = time * (u > 0) / 2, id = 1:20000)
  small <- Surv(time, status) ~ x + strata(site) | d | z
  expect_warning(ivcox(small, data, "balanced"), class = "ivsurv_small_strata") |> quietly()
  expect_refusal(ivcox(Surv(entry, time, status) ~ x | d | z, data, "balanced"), 'use method = "kappa"', "unsupported")
  expect_refusal(ivcox(formula, data, "balanced", censoring = ~ strata(z)), '"kappa"', "argument")
  expect_refusal(ivcox(Surv(time, status) ~ x | d | u, data, "balanced"), '"marginal"')
  expect_refusal(iv_sensitivity(ivcox(formula, data, "balanced")), "kappa", "unsupported")
})
