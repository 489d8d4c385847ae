skip_if_not_installed("data.table")

new_data <- function(n) {
  withr::with_seed(1, transform(
    simulate_compliers(n), w = runif(n, 1, 2), g = factor(sample(3, n, TRUE)), site = sample(100, n, TRUE),
    name = paste0("P", sample(n))
  ))
}

fitters <- list(
  ivcox = function(data) ivcox(Surv(time, status) ~ x + g | d | z, data, "2sri", weights = w, cluster = site),
  wcoxph = function(data) wcoxph(Surv(time, status) ~ d + x + g, data, weights = w, cluster = site, id = name)
)
patients <- data.frame(d = 0:1, x = 0, g = "2")
shared_uses <- expression(
  coef(summary(fit)), predict(fit), predict(fit, patients), residuals(fit), residuals(fit, "dfbeta"), weights(fit),
  model.frame(fit), model.matrix(fit), capture.output(fit)
)
uses <- list(
  ivcox = c(shared_uses, expression(iv_curves(fit, 1), iv_compare(fit, by = ~g), iv_diagnostics(fit), drop1(fit))),
  wcoxph = c(shared_uses, expression(
    fit$concordance, fit$rscore, fit$weights, survfit(fit, patients, start.time = 0.1)$surv, cox.zph(fit)$table,
    concordance(fit)$var, residuals(fit, collapse = TRUE), predict(fit, type = "terms")
  ))
)
changes <- list(
  sorted = function(data) data.table::setkeyv(data.table::setDT(data), "x"),
  one_value = function(data) data.table::set(data, 7L, "x", 5),
  one_weight = function(data) data.table::set(data, 7L, "w", 50),
  one_cluster = function(data) data.table::set(data, 7L, "site", 101L),
  levels = function(data) data.table::setattr(data$g, "levels", c("3", "2", "1"))
)

# The value of each use, copied out of the reach of later changes; or "refused".
answers <- function(fit, uses) {
  lapply(uses, function(use) {
    tryCatch(data.table::copy(eval(use, list(fit = fit))), ivsurv_data = function(error) {
      testthat::expect_match(conditionMessage(error), "the data have changed since the fit")
      "refused"
    })
  })
}

test_that("a fit to small data gives its original answers after any change in place", {
  for (fitter in names(fitters)) {
    data <- new_data(1000)
    fit <- fitters[[fitter]](data)
    before <- answers(fit, uses[[fitter]])
    for (change in changes) change(data)
    expect_identical(answers(fit, uses[[fitter]]), before)
  }
})

test_that("a fit to large data gives its original answers, or says that the data have changed", {
  for (fitter in names(fitters)) {
    before <- answers(fitters[[fitter]](new_data(15000)), uses[[fitter]])
    expect_false("refused" %in% before)
    for (change in changes) {
      data <- new_data(15000)
      fit <- fitters[[fitter]](data)
      change(data)
      after <- answers(fit, uses[[fitter]])
      refused <- vapply(after, identical, NA, "refused")
      expect_true(any(refused))
      expect_equal(after[!refused], before[!refused], ignore_formula_env = TRUE)
    }
  }
})

test_that("the error names the column, survives saving, and its advice works", {
  data <- new_data(15000)
  fit <- fitters$ivcox(data)
  safe <- fitters$ivcox(data.table::copy(data))
  before <- residuals(fit)
  saved <- function(fit, ...) unserialize(serialize(fit, NULL, ...))
  expect_identical(residuals(saved(fit)), before)
  expect_equal(model.matrix(saved(fit, ascii = TRUE)), model.matrix(fit))
  changes$one_weight(data)
  expect_refusal(residuals(saved(fit)), "changed since the fit, in `w`", "data")
  expect_identical(residuals(safe), before)
})

test_that("columns that are looked up in sorted data are refused, even if every row starts at 0", {
  data <- transform(new_data(1000), entry = 0)
  fit <- ivcox(Surv(entry, time, status) ~ x | d | z, data)
  transformed <- ivcox(Surv(entry, time, status) ~ exp(x) | d | z, data)
  before <- data.table::copy(augment(fit))
  changes$sorted(data)
  expect_refusal(iv_compare(fit, by = ~g), "as they were when it was fitted", "data")
  expect_refusal(augment(transformed), "as they were when it was fitted", "data")
  expect_equal(augment(fit), before) # The fit holds every column that this needs.
})

test_that("a column of text, and a response that was made beforehand, are the fit's own", {
  data <- new_data(30000)
  data$y <- Surv(data$time, data$status)
  fit <- wcoxph(y ~ d + x, data, cluster = name)
  before <- data.table::copy(list(fit$y, model.frame(fit)))
  data.table::set(data, 1:2, "name", "P0")
  data.table::setattr(data$y, "type", "left")
  expect_identical(list(fit$y, model.frame(fit)), before)
})

test_that("checksums see every exchange of two values, and not how a vector is stored", {
  checksums <- function(...) .Call(ivsurv:::c_checksums, list(...))
  for (zeros in list(numeric(203), integer(203), logical(203))) {
    ones <- lapply(seq_along(zeros), function(i) replace(zeros, i, TRUE))
    expect_equal(anyDuplicated(do.call(checksums, ones)), 0)
  }
  expect_identical(checksums(1:1001, as.double(1:1001)), checksums(1:1001 + 0L, 1:1001 + 0))
  accented <- "\u00e2ge"
  expect_identical(checksums(factor(accented)), checksums(factor(iconv(accented, "UTF-8", "latin1"))))
  # Saved fits hold checksums, so these values may never change.
  expect_identical(checksums(1:11 / 4, 1:11, factor(c("b", "a"))), c(53541358946553, 248153308724938, 57856447674949))
})
