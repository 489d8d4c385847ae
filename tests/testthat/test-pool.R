# iv_pool().

data <- mixed_data(400)
completed <- withr::with_seed(1, lapply(1:4, function(k) {
  transform(data, x = replace(x, 1:150, rnorm(150)), g = replace(g, 1:100, sample(g, 100)))
}))
fits <- lapply(completed, function(data) quietly(ivcox(Surv(time, status) ~ x | d | z, data, "kappa")))

# The pooled value, its limits and its p-value by Rubin's rules, with Barnard and Rubin's degrees of freedom.
by_rubin <- function(values, errors, complete = fits[[1]]$nevent - 2) {
  m <- length(values)
  total <- mean(errors^2) + (1 + 1 / m) * var(values)
  lambda <- (1 + 1 / m) * var(values) / total
  df <- 1 / (lambda^2 / (m - 1) + 1 / ((complete + 1) / (complete + 3) * complete * (1 - lambda)))
  list(
    limits = mean(values) + c(0, -1, 1) * qt(0.975, df) * sqrt(total),
    rest = c(p.value = 2 * pt(-abs(mean(values)) / sqrt(total), df), df = df, lambda = lambda)
  )
}
cell <- function(tables, row, name) sapply(tables, function(x) x[[name]][row])
limits <- function(x, row) unlist(x[row, c("estimate", "conf.low", "conf.high")], use.names = FALSE)

test_that("curves are pooled on the scales of their intervals", {
  ratios <- lapply(fits, iv_curves, 0:1, contrast = "ratio")
  pooled <- iv_pool(ratios)
  hazard <- -log(1 - cell(ratios, 2, "estimate"))
  expected <- by_rubin(log(hazard), cell(ratios, 2, "std.error") * exp(hazard) / hazard)
  expect_equal(limits(pooled, 2), 1 - exp(-exp(expected$limits)))
  expected <- by_rubin(log(cell(ratios, 6, "estimate")), cell(ratios, 6, "std.error"))
  expect_equal(limits(pooled, 6), exp(expected$limits))
  expect_equal(unlist(pooled[6, c("p.value", "df", "lambda")]), expected$rest)
  expect_equal(limits(pooled, 1), c(0, 0, 0))
  expect_match(pooled$note[5], "not above 0")
  expect_equal(limits(iv_pool(lapply(ratios, `[`, 6, TRUE)), 1), limits(pooled, 6))
  expect_output(print(pooled), "Pooled over 4 imputations")

  gains <- lapply(fits, iv_curves, 1, model = FALSE)
  expect_equal(limits(iv_pool(gains), 1), by_rubin(cell(gains, 1, "estimate"), cell(gains, 1, "std.error"))$limits)
  expected <- by_rubin(cell(gains, 3, "estimate"), cell(gains, 3, "std.error"))
  needed <- iv_pool(lapply(fits, iv_curves, 1, model = FALSE, contrast = "nnt"))
  expect_equal(limits(needed, 3), 1 / expected$limits[c(1, 3, 2)])

  additive <- lapply(completed, function(data) iv_curves(quietly(ivaddhaz(formula(fits[[1]]), data)), 0.5))
  survival <- cell(additive, 1, "estimate")
  expected <- by_rubin(-log(survival), cell(additive, 1, "std.error") / survival)
  expect_equal(limits(iv_pool(additive), 1), exp(-expected$limits[c(1, 3, 2)]))
})

test_that("comparisons, their tests of interaction and the compliers' means are pooled", {
  tables <- lapply(fits, iv_compare, by = ~g)
  pooled <- iv_pool(tables)
  complete <- min(cell(tables, 6, "events")) - 2
  expected <- by_rubin(log(cell(tables, 6, "estimate")), cell(tables, 6, "std.error"), complete)
  expect_equal(limits(pooled, 6), exp(expected$limits))
  expect_equal(pooled$n[6], round(mean(cell(tables, 6, "n"))))

  statistics <- cell(lapply(tables, attr, "interaction"), 1, "statistic")
  r <- 1.25 * var(sqrt(statistics))
  d2 <- max((mean(statistics) - r * 5 / 3) / (1 + r), 0)
  expect_equal(attr(pooled, "interaction")$p.value[1], pf(d2, 1, 3 * (1 + 1 / r)^2, lower.tail = FALSE))

  tables[[2]][6, c("estimate", "std.error")] <- NA
  expect_match(iv_pool(tables)$note[6], "no estimate in 1 of 4")
  expect_true(all(is.na(limits(iv_pool(tables), 6))))

  means <- lapply(fits, iv_compliers)
  expect_equal(limits(iv_pool(means), 5), by_rubin(cell(means, 5, "estimate"), cell(means, 5, "std.error"), 398)$limits)
})

test_that("tables that do not belong together are refused", {
  curves <- function(...) iv_curves(fits[[1]], ...)
  expect_refusal(iv_pool(fits), "mice::pool", "argument")
  expect_refusal(iv_pool(curves(1)), "must be a list", "argument")
  expect_refusal(iv_pool(list(curves(1))), "two or more", "argument")
  expect_refusal(iv_pool(list(curves(1), curves(2))), "table 2 .*same `times`", "argument")
  expect_refusal(iv_pool(list(curves(1), curves(1, model = FALSE))), "not the same analysis", "argument")
  expect_refusal(iv_pool(list(curves(1, band = TRUE), curves(1))), "table 1 .*band", "argument")
  expect_refusal(iv_pool(list(curves(1)[1:3], curves(1))), "make it again", "argument")
  expect_refusal(iv_pool(rep(list(iv_pool(list(curves(1), curves(1)))), 2)), "pooled already", "argument")
})

test_that("`by` reads the data of the function that made the fit, and not others of the same name", {
  model <- Surv(time, status) ~ d | z
  counts <- sapply(completed, function(data) table(data$g)[["p"]])
  expect_equal(cell(lapply(completed, function(data) iv_compare(ivcox(model, data, "2sps"), by = ~g)), 4, "n"), counts)
  expect_equal(cell(lapply(fits, iv_compare, by = ~g), 4, "n"), counts)
})

test_that("`by` finds each imputation's own variable in mice's with(), and the pooled row is mice's", {
  skip_if_not_installed("mice")
  holed <- transform(data[c("time", "status", "x", "d", "z")], x = replace(x, 1:80, NA), g = factor(data$g))
  holed$g[50:150] <- NA
  row.names(holed) <- paste0("p", rev(data$id))
  imputed <- withr::with_seed(1, mice::mice(holed, 3, maxit = 1, printFlag = FALSE))
  g <- data$g # This must not be taken for the imputed variable.
  fitted <- with(imputed, ivcox(Surv(time, status) ~ x | d | z, method = "2sps"))
  inside <- with(imputed, iv_compare(ivcox(Surv(time, status) ~ x | d | z, method = "2sps"), by = ~g))
  expected <- lapply(1:3, function(k) {
    iv_compare(ivcox(Surv(time, status) ~ x | d | z, mice::complete(imputed, k), "2sps"), by = ~g)
  })
  expect_equal(inside$analyses, expected)
  expect_equal(lapply(fitted$analyses, iv_compare, by = ~g), expected)
  expect_equal(lapply(fitted$analyses, iv_compare, by = "g"), expected)

  pooled <- iv_pool(inside)[3, ]
  by_mice <- subset(mice::pool(fitted)$pooled, term == "d")
  expect_equal(c(log(pooled$estimate), pooled$std.error^2), c(by_mice$estimate, by_mice$t))
  expect_equal(pooled$df, by_mice$df, tolerance = 1e-3) # mice 3.15 raises lambda to at least 1e-4
})
