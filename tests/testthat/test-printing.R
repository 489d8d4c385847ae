# Printed tables are rounded, and are headed in words.

trial <- withr::with_seed(1, simulate_compliers(1000))
fit <- ivcox(Surv(time, status) ~ x | d | z, trial)

test_that("numbers are rounded as a journal rounds them", {
  expect_equal(format_p(c(0.0004, 0.001, 0.0496, 0.0996, 0.314, 0.999, NA)), c(
    "<0.001", "0.001", "0.050", "0.10", "0.31", ">0.99", "NA"
  ))
  expect_equal(format_interval(c(0.8512, NA), c(0.7049, NA), c(1.0234, NA)), c("0.85 (0.70 to 1.02)", "NA"))
  expect_equal(format_interval(0.99271, 0.98912, 1.0013), "0.993 (0.989 to 1.001)")
  expect_equal(format_interval(c(0.85, 3e20), c(0.7, 0), c(1.02, Inf))[2], "3.00e+20 (0.00 to Inf)")
  expect_equal(format_interval(-0.0001, -0.2, 0.2), "0.000 (-0.200 to 0.200)")
  expect_equal(format_times(c(100, 365.25), 3), c("100.00", "365.25"))
  expect_equal(anyDuplicated(format_times(c(pi, pi + 1e-4, 100), 3)), 0)
  expect_equal(format_nnt(c(12.46, -40, Inf, NA), 3), c("12.5 to treat", "40.0 to harm", "infinity", "NA"))
  expect_equal(format_nnt_interval(c(8, -90, 12), c(30, -20, -200), 2), c(
    "8.0 to 30", "20 to 90", "12 or more to treat, or 200 or more to harm"
  ))
  expect_equal(
    subgroup_label(c("x > 0 = TRUE", "cut(age, c(0, 40)) = (0,40]", "factor(k) = 2", "k = NA")),
    c("x > 0: yes", "age in (0,40]", "k = 2", "k missing")
  )
})

test_that("every table prints its own numbers under words, whole or in part", {
  tables <- list(
    iv_curves(fit, 1:2), iv_curves(fit, 1, contrast = "nnt"), iv_compare(fit, by = ~ x > 0.5), iv_balance(fit),
    iv_compliers(fit), iv_bounds(fit, 1), iv_sensitivity(fit, 0:1 / 10), test_constant(fit, 50)
  )
  for (table in c(tables, list(iv_diagnostics(fit)))) {
    printed <- capture_output(expect_identical(expect_invisible(print(table)), table))
    expect_no_match(printed, "TRUE|FALSE|[a-zF][._][a-z0-9]|[.][0-9]{7}")
  }
  for (table in tables) for (part in list(table[0, ], table[1, ], table[2:3], table[-1])) expect_output(print(part))
  difference <- with(tables[[1]][6, ], sprintf("2  %.3f (%.3f to %.3f)", estimate, conf.low, conf.high))
  expect_output(print(tables[[1]]), difference, fixed = TRUE)
  expect_output(print(iv_compare(fit, c("kappa", "2sri"), level = 0.9)), "90% CI.*Intention to treat.*IV, kappa")
})
