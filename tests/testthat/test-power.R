test_that("iv_power() gives the reference powers, and solves for whichever number is left out", {
  trial <- function(...) {
    iv_power(
      ..., risk = 0.4, compliers = 0.6, always_takers = 0.1, always_taker_ratio = 0.6, never_taker_ratio = 2,
      follow_up = 2, accrual = 1
    )
  }
  power <- trial(n = 1200, hazard_ratio = 0.6)$power
  expect_equal(round(power, 4), 0.8883)
  expect_equal(trial(power = power, hazard_ratio = 0.6)$n, 1200)
  expect_equal(trial(n = 1200, power = power)$hazard_ratio, 0.6, tolerance = 1e-7)
  harm <- trial(n = 1200, power = power, harmful = TRUE)$hazard_ratio
  expect_gt(harm, 1)
  expect_equal(trial(n = 1200, hazard_ratio = harm)$power, power, tolerance = 1e-7)
  unequal <- iv_power(600, NULL, 0.5, 0.7, 0.5, never_taker_ratio = 0.5, allocation = 1 / 3)
  expect_equal(round(unequal$power, 4), 0.8314)
})

test_that("competing events and dropout lower the expected events as exponential times do", {
  plan <- iv_power(1e4, NULL, 1.2, 0.1, r_squared = 0.05, competing = 0.3, dropout = 0.2, alternative = "one.sided")
  events <- 1e4 * -log(0.6) / 4 * (1 - 0.6 * 0.8) / -log(0.6 * 0.8)
  expect_equal(plan$events, events)
  expect_equal(plan$power, pnorm(log(1.2) * sqrt(0.05 * events) - qnorm(0.95)))
})

test_that("vectors give one design each, and the result prints as power.t.test()'s does", {
  plans <- iv_power(power = 0.8, hazard_ratio = 0.7, risk = 0.2, compliers = c(0.5, 1), sig.level = 0.01)
  expect_equal(plans$n[2], iv_power(power = 0.8, hazard_ratio = 0.7, risk = 0.2, compliers = 1, sig.level = 0.01)$n)
  expect_s3_class(plans, "power.htest")
  expect_output(print(plans), "Log-rank.*compliers = 0.5, 1.0.*sig.level = 0.01.*NOTE: n and events count")
})

test_that("a bad design is a classed error that names the argument", {
  refuses <- function(words, ...) expect_error(iv_power(...), words, class = "ivsurv_argument")
  refuses("exactly two", n = 100, risk = 0.2, compliers = 0.5)
  refuses("either `compliers`", n = 100, power = 0.8, risk = 0.2)
  refuses("`risk` must be a probability", n = 100, power = 0.8, compliers = 0.5)
  refuses("`compliers` must be a share", n = 100, power = 0.8, risk = 0.2, compliers = 60)
  refuses("`n` must be a finite", n = NA, power = 0.8, risk = 0.2, compliers = 0.5)
  refuses("same length", n = 1:2, power = 0.8, risk = 1:3 / 10, compliers = 0.5)
  refuses("raise `n`", n = 20, power = 0.8, risk = 0.2, compliers = 0.5)
})
