# A slice of `make studies`. The bounds are three Monte Carlo standard errors.
expect_valid <- function(simulate, fit_to, samples = 300) {
  withr::local_seed(1)
  results <- replicate(samples, {
    data <- simulate()
    fit <- quietly(fit_to(data))
    c(error = coef(fit)[["d"]] - attr(data, "truth")[["d"]], se = se(fit)[["d"]])
  })
  expect_false(anyNA(results))
  expect_lt(abs(mean(results["error", ])), 3 * sd(results["error", ]) / sqrt(samples))
  expect_lt(abs(mean(abs(results["error", ]) < 1.96 * results["se", ]) - 0.95), 3 * sqrt(0.05 * 0.95 / samples))
}

test_that("Kianian's design gives unbiased estimates and intervals that cover", {
  expect_valid(
    function() simulate_compliers(1000, 1), function(data) ivcox(Surv(time, status) ~ x | d | z, data, "kappa")
  )
  expect_valid(function() simulate_compliers(1000, 2), function(data) ivcox(Surv(time, status) ~ x | d | z, data))
})

test_that("so does Zheng's", {
  expect_valid(
    simulate_competing, function(data) ivaddhaz(Surv(time, event) ~ x | d | z, data, cause = "relapse", tau = 0.6)
  )
})

test_that("so does Martinez-Camblor's, under no effect", {
  simulate <- function() simulate_marginal(1000, hazard_ratio = 1)
  expect_valid(simulate, function(data) ivcox(Surv(time, status) ~ d | z, data, "marginal"))
  expect_valid(simulate, function(data) ivcox(Surv(time, status) ~ d | I(z < 0), data, "wang"))
})

test_that("the generators have the papers' confounding and censoring", {
  withr::local_seed(1)
  bias <- function(fit, data) coef(fit)[["d"]] - attr(data, "truth")[["d"]]
  for (scenario in 1:2) {
    trial <- simulate_compliers(3e5, scenario, 1 / 3)
    expect_lt(abs(bias(wcoxph(Surv(time, status) ~ d + x, trial), trial) - c(0.25, -0.135)[scenario]), 0.02)
  }
  registry <- simulate_competing(2e5)
  expect_lt(abs(bias(addhaz(Surv(time, event) ~ d + x, registry, cause = "relapse", tau = 0.6), registry) + 0.27), 0.03)
  expect_lt(abs(mean(registry$event == "censored") - 0.3), 0.02)
  expect_lt(abs(mean(simulate_marginal(1e5)$status) - 0.5), 0.01)
})
