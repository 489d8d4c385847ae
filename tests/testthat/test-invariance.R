for (name in names(all_estimators)) {
  fit_to <- all_estimators[[name]]
  test_that(paste("what should not matter does not:", name), {
    for (seed in 1:2) {
      data <- mixed_data(seed = seed)
      fit <- fit_to(data)
      expect_same_fit(fit_to(data[withr::with_seed(seed, sample(nrow(data))), ]), fit)
      expect_same_fit(fit_to(transform(data, x = x + 1e6, z2 = 5 - 3 * z2)), fit, 1e-7)
      scaled <- fit_to(transform(data, x = x * 1e-9))
      units <- ifelse(names(coef(fit)) == "x", 1e-9, 1)
      expect_equal(coef(scaled) * units, coef(fit), tolerance = 1e-8)
      expect_equal(se(scaled) * units, se(fit), tolerance = 1e-8)

      counting <- function(data) fit_to(data, response = quote(Surv(entry, time, status)), id = quote(id))
      expect_same_fit(counting(split_rows(data)), counting(data))
      expect_same_fit(counting(transform(data, entry = 0)), fit)

      # The rule that skips events sees single weights, so keep clear of late risk sets.
      data$status[data$time > 0.6] <- 0
      doubled <- with_breslow(name, transform(data, w = w * (1 + (id <= 50))), cluster = quote(id))
      expect_same_fit(with_breslow(name, data[c(seq_len(nrow(data)), 1:50), ], cluster = quote(id)), doubled)
    }
  })
}

test_that("one thread and two give the same bits", {
  data <- mixed_data(40000)
  for (name in names(all_estimators)) {
    with_threads <- function(threads) {
      withr::local_options(ivsurv.threads = threads)
      fit <- all_estimators[[name]](data, response = quote(Surv(entry, exact, status)), cluster = quote(site))
      list(coef(fit), vcov(fit))
    }
    expect_identical(with_threads(2), with_threads(1), label = name)
  }
})

test_that("vector and portable kernels agree", {
  skip_if_not_installed("callr")
  fit <- function(data) unclass(ivsurv::ivcox(Surv(time, status) ~ x + b | d | z, data))[c("coefficients", "var")]
  environment(fit) <- globalenv()
  data <- mixed_data(5000)
  expect_equal(callr::r(fit, list(data), env = c(IVSURV_KERNELS = "portable")), fit(data), tolerance = 1e-10)
})
