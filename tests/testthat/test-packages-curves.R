# Survival and risk, as survfit(), survminer, riskRegression and marginaleffects give them.
data <- transform(mixed_data(400), k = factor(site %% 3), copy = d, code = as.integer(event) - 1)
patients <- data.frame(d = 0:1, k = factor(1, 0:2), x = 0.5, g = c("q", "p"))
fits <- quietly(list(
  kappa = ivcox(Surv(time, status) ~ k + x | d | z, data, "kappa_vtr", weights = w),
  stratified = ivcox(Surv(time, status) ~ k + x + strata(g) | d | z, data, "2sri"),
  wang = ivcox(Surv(time, status) ~ k + x | d | z, data, "wang"),
  jackknife = ivcox(Surv(time, status) ~ x | d | z, data, "2sps", cluster = site %% 12, variance = "jackknife"),
  additive = ivaddhaz(Surv(time, status) ~ k + x | d | z, data, tau = 2),
  fine_gray = wcrr(Surv(time, event) ~ k + x + d, data, cause = "death")
))
cause_specific <- quietly(ivcox(Surv(time, event) ~ x | d | z, data, "2sps", cause = "relapse"))

test_that("survfit() has the layout and the curves of coxph's, when the instrument is the treatment", {
  parts <- c("n", "time", "n.risk", "n.event", "n.censor", "strata", "surv", "cumhaz")
  for (covariates in c("k + x", "x + strata(g)")) {
    model <- function(rest) as.formula(paste("Surv(time, status) ~", covariates, rest))
    fit <- quietly(ivcox(model("| d | copy"), data, "2sps", ties = "breslow", control = tight))
    cox <- coxph(model("+ d"), data, ties = "breslow")
    for (arguments in list(list(), list(patients), list(patients[1:3]), list(patients[1, 1:3], censor = FALSE))) {
      found <- do.call(survfit, c(list(fit), arguments))
      expected <- do.call(survfit, c(list(cox), arguments))
      expect_equal(lapply(unclass(found)[parts], unname), lapply(unclass(expected)[parts], unname), tolerance = 1e-6)
      expect_equal(c(dim(found), names(found$strata)), c(dim(expected), names(expected$strata)))
    }
  }
})

test_that("survfit() gives the estimates, errors and limits of predict()", {
  changing <- wcoxph(Surv(time, status) ~ x + tv(d, cuts = 0.5), data)
  balanced <- quietly(ivcox(Surv(time, status) ~ x | d | z, data, "balanced"))
  for (fit in c(fits, list(changing, balanced))) {
    found <- summary(expect_silent(survfit(fit, patients, conf.int = 0.9)), times = c(0.5, 1))
    expected <- predict(fit, patients, c(0.5, 1), "survival", level = 0.9)
    expect_equal(
      unname(sapply(found[c("surv", "std.err", "lower", "upper")], c)), unname(as.matrix(expected[-(1:2)])),
      tolerance = 1e-7
    )
  }
  expect_lte(max(survfit(fits$additive)$time), 2)
  expect_null(survfit(fits$kappa, se.fit = FALSE)$lower)
  expect_equal(sum(survfit(fits$fine_gray)$n.event), sum(data$event == "death"))
})

test_that("survfit() refuses what gives no curve", {
  expect_refusal(survfit(cause_specific), "use predict", "unsupported")
  expect_refusal(survfit(ivcox(Surv(time, status) ~ d | z, data, "g")), "no hazard model", "unsupported")
  expect_refusal(survfit(fits$kappa, transform(patients, x = c(1, NA))), "row 2", "data")
  expect_refusal(survfit(fits$kappa, patients, stype = 1), "stype")
})

test_that("survminer draws the curves and their limits", {
  skip_if_not_installed("survminer")
  curves <- survfit(fits$kappa, patients)
  # survminer calls functions that other packages have deprecated.
  withr::local_options(lifecycle_verbosity = "quiet")
  drawn <- suppressWarnings(survminer::ggsurvplot(curves, data))$data.survplot
  expect_equal(c(drawn$surv, drawn$lower), c(curves$surv, curves$lower))
})

test_that("concordance() and fitted() use the linear predictor", {
  fit <- fits$stratified
  expect_equal(fitted(fit), predict(fit, type = "lp"))
  expected <- concordance(Surv(time, status) ~ fitted(fit) + strata(g), data, reverse = TRUE)
  expect_equal(unlist(concordance(fit)[c("concordance", "var")]), unlist(expected[c("concordance", "var")]))
  expect_refusal(concordance(fits$fine_gray), "Score", "unsupported")
  expect_refusal(AIC(fit), "anova", "unsupported")
})

test_that("riskRegression scores the fit's own risks, for the fit's own cause", {
  skip_if_not_installed("riskRegression")
  risks <- function(fit, rows) sapply(c(0.5, 1), function(time) predict(fit, rows, time, "cif")$estimate)
  for (fit in fits) expect_equal(riskRegression::predictRisk(fit, patients, c(0.5, 1)), risks(fit, patients))
  Hist <- prodlim::Hist # nolint: object_name_linter, object_usage_linter.
  score <- function(cause) {
    models <- list(fit = fits$fine_gray, direct = risks(fits$fine_gray, data))
    rows <- data[c("time", "code", "k", "x", "d")] # a copy, which Score() may turn into a data.table
    riskRegression::Score(models, Hist(time, code) ~ 1, rows, times = c(0.5, 1), cause = cause, metrics = "Brier")
  }
  brier <- as.data.frame(score(2)$Brier$score)
  expect_equal(brier$Brier[brier$model == "fit"], brier$Brier[brier$model == "direct"])
  expect_error(score(1), "for the cause \"death\", not \"relapse\"")
  expect_equal(riskRegression::predictRisk(fit, patients, c(0.5, 1), type = "survival"), 1 - risks(fit, patients))
  expect_refusal(riskRegression::predictRisk(fit, patients, 1, iid = TRUE), "iid", "unsupported")
  expect_refusal(riskRegression::predictRisk(cause_specific, patients, 1), "no probability", "unsupported")
})

test_that("marginaleffects' predictions over time have the errors of predict()", {
  skip_if_not_installed("marginaleffects", "0.30.0")
  rows <- cbind(patients[c(1, 1, 2, 2), ], time = c(0.5, 1))
  for (fit in fits) {
    type <- if (inherits(fit, "wcrr")) "cif" else "survival"
    found <- marginaleffects::predictions(fit, rows, type = type)
    expected <- predict(fit, patients, c(0.5, 1), type)
    expect_equal(found$estimate, expected$estimate)
    # The jackknife of a prediction is not exactly the delta method applied to the jackknife of its parts.
    expect_equal(found$std.error, expected$std.error, tolerance = if (fit$variance == "jackknife") 0.05 else 1e-5)
  }
  found <- marginaleffects::predictions(cause_specific, rows, type = "cumhaz")
  expect_equal(found$std.error, predict(cause_specific, patients, c(0.5, 1))$std.error, tolerance = 1e-5)
})

test_that("marginaleffects' risk difference has the error of iv_curves(), when there are no covariates to sample", {
  skip_if_not_installed("marginaleffects", "0.30.0")
  fit <- ivcox(Surv(time, status) ~ d | z, data, "marginal")
  found <- marginaleffects::avg_comparisons(fit, transform(data, time = 1), "d", type = "survival")
  expected <- iv_curves(fit, 1)[3, ]
  expect_equal(c(found$estimate, found$std.error), c(expected$estimate, expected$std.error), tolerance = 1e-5)
  expect_error(marginaleffects::predictions(fit, type = "survival", vcov = "HC0"), "baseline hazard's uncertainty")
  changed <- marginaleffects::set_coef(fit, c(d = 0))
  expect_refusal(marginaleffects::get_predict(changed, data, type = "survival"), "uncertainty", "unsupported")
})

test_that("marginaleffects' errors stay close to predict()'s when many times share knots", {
  skip_if_not_installed("marginaleffects", "0.30.0")
  fit <- ivcox(Surv(exact, status) ~ x | d | z, data, "2sps")
  found <- marginaleffects::predictions(fit, type = "survival")
  expected <- predict(fit, type = "survival", se.fit = TRUE)
  expect_equal(found$estimate, unname(expected$fit))
  expect_lt(max(abs(found$std.error / expected$se.fit - 1), na.rm = TRUE), 0.05)
})

test_that("marginaleffects warns of the rows whose additive hazard is negative, and is right for the others", {
  skip_if_not_installed("marginaleffects", "0.30.0")
  trial <- withr::with_seed(1, transform(simulate_compliers(1500), risk = rnorm(1500)))
  trial$years <- trial$time * exp(-1.2 * trial$risk)
  fit <- quietly(ivaddhaz(Surv(years, status) ~ risk | d | z, trial))
  errors <- function(risk) {
    rows <- data.frame(risk, d = 0, years = 1, status = 1)
    found <- marginaleffects::predictions(fit, rows, type = "survival")
    found$std.error / predict(fit, rows, type = "survival", times = 1, se.fit = TRUE)$std.error
  }
  expect_equal(expect_no_warning(errors(c(0, 1))), c(1, 1), tolerance = 1e-3)
  expect_match(said(errors(seq(-3, 0, by = 0.1))), "wrong standard errors")
})

test_that("insight finds the response's columns when the fitted data are gone, as they are in a bootstrap", {
  skip_if_not_installed("insight")
  gone <- data
  fit <- wcrr(Surv(time, event) ~ x + d, gone, cause = "death")
  rm(gone)
  expect_equal(insight::get_data(fit)[c("time", "event", "x")], data[c("time", "event", "x")])
})
