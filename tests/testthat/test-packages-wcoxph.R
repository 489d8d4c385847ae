# Other packages give for wcoxph what they give for coxph, with their default arguments.
patients <- with(lung, data.frame(
  time, status = status - 1, age, sex = factor(sex), wt.loss, ill = factor(ph.karno < 80), inst, w = c(1, 2, 0.5)
))[!is.na(lung$inst), ]
models <- expression(
  fitter(Surv(time, status) ~ age + sex + wt.loss, data = patients),
  fitter(Surv(time, status) ~ age + sex + strata(ill), data = patients, weights = w, cluster = inst),
  fitter(Surv(start, stop, event) ~ age + transplant, data = heart, id = id)
)
pairs_of_fits <- lapply(models, function(model) {
  lapply(c("wcoxph", "coxph"), function(fitter) eval(`[[<-`(model, 1, as.name(fitter))))
})

# Compares what a function of `fit` gives for each pair. Attributes hold the fit itself, so they are left out.
expect_alike <- function(of, tolerance = 1e-6) {
  for (pair in pairs_of_fits) {
    expect_equal(of(pair[[1]]), of(pair[[2]]), tolerance = tolerance, ignore_attr = TRUE, label = deparse1(body(of)))
  }
}

test_that("marginaleffects predicts, compares and tests as for coxph", {
  skip_if_not_installed("marginaleffects", "0.25.0")
  withr::local_options(marginaleffects_safe = FALSE)
  # The standard errors are numerical derivatives.
  expect_estimates <- function(of) {
    expect_alike(function(fit) as.data.frame(of(fit))[c("estimate", "std.error")], tolerance = 1e-3)
  }
  expect_estimates(marginaleffects::predictions)
  expect_estimates(marginaleffects::avg_comparisons)
  expect_estimates(marginaleffects::avg_slopes)
  expect_estimates(marginaleffects::hypotheses)
  expect_estimates(function(fit) marginaleffects::avg_comparisons(fit, type = "lp"))
})

test_that("ggeffects predicts as for coxph", {
  skip_if_not_installed("ggeffects")
  expect_as_coxph(c(ggeffects::ggpredict(fitter(Surv(time, status) ~ age + sex, lung), "age [50, 70]")))
  skip_if_not_installed("ggeffects", "2.0.0")
  skip_if_not_installed("marginaleffects", "0.25.0")
  withr::local_options(marginaleffects_safe = FALSE)
  expect_alike(function(fit) c(ggeffects::ggpredict(fit, "age [10, 20]")))
  expect_alike(function(fit) ggeffects::ggaverage(fit, "age [10, 20]")$predicted)
})

test_that("broom.helpers and modelsummary tabulate as for coxph", {
  skip_if_not_installed("broom.helpers", "1.17.0")
  expect_alike(function(fit) c(broom.helpers::tidy_plus_plus(fit)))
  skip_if_not_installed("modelsummary")
  expect_alike(function(fit) c(suppressMessages(modelsummary::modelsummary(fit, output = "data.frame"))))
})

test_that("insight and mice describe the model as for coxph", {
  skip_if_not_installed("mice")
  expect_alike(function(fit) mice::pool(mice::as.mira(list(fit, fit)))$pooled, tolerance = 1e-5)
  skip_if_not_installed("insight", "1.5.0")
  for (name in c("is_model", "n_obs", "get_weights", "find_statistic", "find_variables", "get_df", "get_predicted")) {
    expect_alike(getExportedValue("insight", name))
  }
})
