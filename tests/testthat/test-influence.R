data <- mixed_data()

for (name in names(all_estimators)) {
  fit_to <- all_estimators[[name]]
  test_that(paste("the influence is the derivative in the weights:", name), {
    expect_influence(fit_to, data, "plain")
    expect_influence(function(data) with_breslow(name, data, term = quote(strata(g))), data, "strata")
    rows <- split_rows(data)
    expect_influence(
      function(data) fit_to(data, response = quote(Surv(entry, time, status)), id = quote(id)), rows, "start-stop"
    )
    if (name != "wcoxph") {
      expect_influence(
        function(data) fit_to(data, response = quote(Surv(time, event)), cause = "relapse"), data, "competing"
      )
    }
    clustered <- fit_to(data, cluster = quote(site))
    expect_equal(vcov(clustered), crossprod(residuals(clustered, "dfbeta", collapse = data$site)), ignore_attr = TRUE)
  })
}

test_that("so it is for every setting of the kappa methods", {
  settings <- list(
    list(projection = "linear"), list(projection = "series", degree = 2), list(penalty = 3),
    list(truncate = c(0.2, 0.8))
  )
  for (setting in settings) {
    control <- do.call(iv_control, c(setting, tolerance = 1e-13))
    expect_influence(function(data) cox_estimators$kappa_vtr(data, control = control), data, names(setting)[1])
  }
  expect_influence(function(data) cox_estimators$kappa_v(data, propensity = 0.5), data)
  expect_influence(function(data) cox_estimators$kappa_vtr(data, term = quote(d:x)), data)
  expect_influence(function(data) cox_estimators$kappa_vtr(data, term = quote(offset(z2 / 5))), data)
  one_sided <- transform(data, d = d * z)
  expect_influence(cox_estimators$kappa_v, one_sided)
  expect_influence(cox_estimators$wang, one_sided)
  early <- transform(data, status = status * (time < 1))
  expect_influence(
    function(data) cox_estimators$kappa(data, control = iv_control(signed = "floor", tolerance = 1e-12)), early
  )
})

test_that("so it is with censoring strata and time-varying effects", {
  competing <- function(formula, ...) {
    function(data) ivaddhaz(formula, data, weights = w, cause = "relapse", tau = 1.5, ...)
  }
  expect_influence(competing(Surv(time, event) ~ x | d | z, censoring = ~ strata(g)), data)
  expect_influence(competing(Surv(time, event) ~ x + strata(b) | d | z, censoring = ~ strata(g)), data)
  expect_influence(competing(Surv(time, event) ~ tv(x) + tv(b) | d | z), data)
  expect_influence(competing(Surv(time, event) ~ x | tv(d) | z, method = "2sri"), data)
})

test_that("predictions' standard errors come from their derivative in the weights", {
  small <- mixed_data(80, seed = 3)
  patients <- data.frame(d = 0:1, dose = c(0, 1), x = c(-1, 0.5), b = 1, g = c("p", "q"))
  competing <- function(data, formula, ...) ivaddhaz(formula, data, weights = w, cause = "relapse", tau = 1, ...)
  fitters <- c(cox_estimators[c("kappa_vtr", "wang", "pooled", "cox_2sri")], list(
    strata = function(data) cox_estimators$kappa(data, term = quote(strata(g))),
    subdistribution = function(data) competing(data, Surv(time, event) ~ x + strata(g) | d | z),
    varying = function(data) competing(data, Surv(time, event) ~ x | tv(d) | z, method = "2sri")
  ))
  for (name in names(fitters)) {
    tables <- function(data) {
      fit <- quietly(fitters[[name]](data))
      columns <- c("estimate", "std.error")
      rbind(
        predict(fit, patients, times = c(0.33, 0.72))[columns], iv_curves(fit, 0.72, doses = 0:1)[columns],
        if (name == "varying") cumulative_coef(fit, 0.72)[columns]
      )
    }
    base <- tables(small)
    influence <- sapply(seq_len(nrow(small)), function(i) {
      small$w[i] <- small$w[i] * (1 + 1e-6)
      (tables(small)$estimate - base$estimate) / 1e-6
    })
    expect_equal(base$std.error, sqrt(rowSums(influence^2)), tolerance = 1e-4, label = name)
  }
})
