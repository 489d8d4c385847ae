# What other packages predict from IV and additive fits.
cases <- package_cases()

# The linear predictor and its 90% limits, on the scale of predict(type = "risk") unless the model is additive.
expected_predictions <- function(fit, newdata) {
  linear <- predict(fit, newdata, type = "lp", se.fit = TRUE)
  limits <- linear$fit + outer(linear$se.fit, c(0, -1, 1) * qt(0.95, fit$df.residual %||% Inf))
  unname(if (inherits(fit, c("addhaz", "ivaddhaz"))) limits else exp(limits))
}

patients <- data.frame(d = 0:1, k = factor(1, 0:2), x = 0.5)

test_that("ggpredict() and ggemmeans() give the fit's predictions and limits", {
  skip_if_not_installed("ggeffects", "2.0.0")
  skip_if_not_installed("emmeans")
  for (case in cases) {
    held <- if ("k" %in% all.vars(case$fit$formula)) list(k = "1", x = 0.5)
    # emmeans gives ivaft() a test-based standard error; see test-packages-tests.R.
    for (predictor in c(ggeffects::ggpredict, if (!inherits(case$fit, "ivaft")) ggeffects::ggemmeans)) {
      found <- predictor(case$fit, "d", condition = held, ci_level = 0.9)
      expect_equal(cbind(found$predicted, found$conf.low, found$conf.high), expected_predictions(case$fit, patients))
    }
  }
})

test_that("ggpredict() takes another variance and an offset, and refuses survival", {
  skip_if_not_installed("ggeffects", "2.0.0")
  fit <- cases$kappa$fit
  wider <- ggeffects::ggpredict(fit, "d", vcov = 4 * vcov(fit))
  expect_equal(wider$std.error, 2 * ggeffects::ggpredict(fit, "d")$std.error)
  expect_refusal(ggeffects::ggpredict(fit, "d", vcov = diag(2)), "a row for each coefficient")
  expect_refusal(ggeffects::ggpredict(fit, "d", type = "survival"), "iv_curves")
  fit <- ivcox(Surv(time, status) ~ offset(z2) | d | z, cases$kappa$rows, "marginal")
  expect_equal(ggeffects::ggpredict(fit, "d", condition = c(z2 = 1))$predicted, exp(1 + c(0, coef(fit)[["d"]])))
})

test_that("ggaverage() averages the same predictions, while marginaleffects' default stays the linear predictor", {
  skip_if_not_installed("ggeffects", "2.0.0")
  skip_if_not_installed("marginaleffects")
  for (case in cases) {
    treated <- transform(case$rows, d = 1)
    expect_equal(ggeffects::ggaverage(case$fit, "d")$predicted[2], mean(expected_predictions(case$fit, treated)[, 1]))
    linear <- unname(predict(case$fit, treated, type = "lp"))
    expect_equal(marginaleffects::predictions(case$fit, treated)$estimate, linear)
  }
})

test_that("a treatment coded 1 and 2 gives what one coded 0 and 1 gives", {
  skip_if_not_installed("ggeffects", "2.0.0")
  skip_if_not_installed("marginaleffects")
  fit <- quietly(ivcox(Surv(time, status) ~ k + x | arm | z, transform(cases$kappa$rows, arm = d + 1), "kappa"))
  expect_equal(ggeffects::ggpredict(fit, "k")$predicted, ggeffects::ggpredict(cases$kappa$fit, "k")$predicted)
  expect_equal(marginaleffects::avg_comparisons(fit, variables = "arm")$estimate, coef(cases$kappa$fit)[["d"]])
})

test_that("insight gives the fit's predictions, and a grid for them", {
  skip_if_not_installed("insight")
  for (case in cases) {
    found <- as.data.frame(insight::get_predicted(case$fit, patients, ci = 0.9))
    expect_equal(cbind(found$Predicted, found$CI_low, found$CI_high), expected_predictions(case$fit, patients))
    link <- insight::get_predicted(case$fit, predict = "link")
    expect_equal(as.numeric(link), unname(predict(case$fit, case$rows, type = "lp")))
  }
  grid <- insight::get_datagrid(cases$kappa$fit, "k")
  expect_equal(as.character(grid$k), c("0", "1", "2"))
  expect_equal(grid$x, rep(mean(cases$kappa$rows$x), 3), tolerance = 1e-3)
})
