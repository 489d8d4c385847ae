data <- mixed_data(1200)

bootstrapped <- function(fit_to, ..., seed = 1, replicates = 200, control = list()) {
  withr::with_seed(
    seed, fit_to(data, variance = "bootstrap", control = do.call(iv_control, c(control, replicates = replicates)), ...)
  )
}

test_that("the bootstrap agrees with the analytic variance for every estimator", {
  for (name in names(iv_estimators)) {
    fit <- bootstrapped(iv_estimators[[name]], cluster = quote(site), replicates = 300)
    # The ratio's own standard error is 4%, and neither is exact in a finite sample.
    expect_lt(max(abs(log(se(fit) / se(iv_estimators[[name]](data, cluster = quote(site)))))), log(1.25), label = name)
    expect_equal(vcov(fit), cov(fit$bootstrap))
  }
})

test_that("subjects are resampled whole", {
  counting <- function(data, ...) {
    cox_estimators$kappa(data, response = quote(Surv(entry, time, status)), id = quote(id), ...)
  }
  data <- split_rows(split_rows(data), 0.725)
  expect_equal(se(withr::with_seed(1, counting(data, variance = "bootstrap"))), se(counting(data)), tolerance = 0.15)
})

test_that("a replicate depends on the seed and its number alone", {
  fit <- bootstrapped(cox_estimators$kappa_vtr, replicates = 20)
  expect_identical(
    bootstrapped(cox_estimators$kappa_vtr, replicates = 9, control = list(threads = 1))$bootstrap, fit$bootstrap[1:9, ]
  )
  expect_false(any(bootstrapped(cox_estimators$kappa_vtr, replicates = 20, seed = 2)$bootstrap == fit$bootstrap))
  withr::local_seed(1)
  before <- .Random.seed
  cox_estimators$kappa_vtr(data)
  expect_identical(.Random.seed, before)
})

test_that("the MAD, percentile intervals and predictions come from the replicates", {
  fit <- bootstrapped(cox_estimators$kappa_vtr, control = list(spread = "mad"))
  expect_equal(se(fit), apply(fit$bootstrap, 2, mad))
  expect_equal(unname(confint(fit, "d", 0.9, "percentile")[1, ]), unname(quantile(fit$bootstrap[, "d"], c(0.05, 0.95))))
  expect_equal(iv_curves(fit, 1)$std.error, iv_curves(cox_estimators$kappa_vtr(data), 1)$std.error, tolerance = 0.2)
  expect_refusal(confint(cox_estimators$kappa(data), method = "percentile"), "bootstrap")
})

test_that("a sample that cannot be fitted is redrawn and counted, up to a cap", {
  rare <- function(levels) {
    withr::with_seed(1, addhaz(Surv(time, status) ~ factor(id * (id <= levels)), data, variance = "bootstrap"))
  }
  expect_warning(fit <- rare(1), "redrawn", class = "ivsurv_convergence")
  # A row is missing from a sample with chance 1/e, so each replicate takes 0.58 extra draws.
  expect_equal(fit$redrawn / 200, 1 / (exp(1) - 1), tolerance = 0.35)
  expect_false(anyNA(fit$bootstrap))
  expect_refusal(rare(20), "gave up after 20", "convergence")
})

test_that("a long bootstrap shows its progress when asked", {
  large <- mixed_data(1e5)
  shown <- NULL
  stop_at_first <- function(message) {
    shown <<- c(shown, conditionMessage(message))
    invokeRestart(if (length(shown) == 1) "stop" else "muffleMessage")
  }
  control <- iv_control(replicates = 1e5, progress = TRUE)
  withRestarts(
    withCallingHandlers(ivcox(binary_model, large, variance = "bootstrap", control = control), message = stop_at_first),
    stop = list
  )
  expect_match(shown[1], "Bootstrap: [0-9]+ of 100000")
})

test_that("future's workers draw the same replicates", {
  skip_if_not_installed("future")
  local <- lapply(iv_estimators[c("kappa_vtr", "additive_2sri")], bootstrapped, replicates = 25)
  before <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(before))
  for (name in names(local)) {
    spread <- bootstrapped(iv_estimators[[name]], replicates = 25)
    expect_identical(spread[c("bootstrap", "var", "redrawn")], local[[name]][c("bootstrap", "var", "redrawn")])
  }
  loaded <- lapply(1:2, function(k) future::future(isNamespaceLoaded("ivsurv")))
  expect_true(all(unlist(future::value(loaded))))
})
