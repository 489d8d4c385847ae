# Contrasts of curves, and curves by arm.

data <- mixed_data(400)
times <- c(0.5, 1)
contrast_rows <- function(curves) as.data.frame(curves)[curves$difference, ]

test_that("a ratio's standard error is the derivative of its logarithm in the weights", {
  data$group <- rep(1:5, length.out = nrow(data))
  cases <- expand.grid(type = c("cif", "rmst"), model = c(TRUE, FALSE), itt = c(FALSE, TRUE), stringsAsFactors = FALSE)
  curves_of <- function(data) {
    fit <- quietly(ivcox(Surv(time, status) ~ x | d | z, data, "kappa", weights = w, cluster = group, control = tight))
    .mapply(iv_curves, cases, list(fit = fit, times = times, contrast = "ratio"))
  }
  column <- function(tables, name, rows) unlist(lapply(tables, function(table) table[[name]][rows]))
  log_ratios <- function(data) {
    tables <- curves_of(data)
    log(column(tables, "estimate", 3:4) / column(tables, "estimate", 1:2))
  }
  influence <- sapply(1:5, function(k) numerical_influence(log_ratios, data, data$group == k))
  se <- sqrt(rowSums(influence^2))
  found <- curves_of(data)
  expect_equal(log(column(found, "estimate", 5:6)), log_ratios(data))
  expect_equal(column(found, "std.error", 5:6), se, tolerance = 1e-5)
  expect_equal(column(found, "conf.high", 5:6), exp(log_ratios(data) + qnorm(0.975) * se), tolerance = 1e-5)
  expect_equal(column(found, "p.value", 5:6), 2 * pnorm(-abs(log_ratios(data)) / se), tolerance = 1e-5)
})

test_that("a ratio's jackknife and band follow from its linear part", {
  data$group <- rep(1:6, length.out = nrow(data))
  fit <- quietly(ivcox(Surv(time, status) ~ d | z, data, "kappa", cluster = group, variance = "jackknife"))
  risks <- function(data) iv_curves(quietly(ivcox(formula(fit), data, "kappa")), 1, type = "cif")$estimate[1:2]
  left_out <- sapply(1:6, function(k) diff(risks(data[data$group != k, ]) / risks(data)))
  ratio <- contrast_rows(iv_curves(fit, 1, contrast = "ratio"))
  expect_equal(ratio$std.error, sqrt(5 / 6 * sum(left_out^2)), tolerance = 1e-6)
  expect_equal(ratio$conf.low, ratio$estimate * exp(-qt(0.975, 5) * ratio$std.error))

  # At time 0 there is no ratio, so the band covers one point. Its quantile of 10,000 draws has an error of 0.02.
  band <- contrast_rows(iv_curves(update(fit, variance = NULL), 0:1, band = TRUE, contrast = "ratio") |> quietly())
  expect_equal(log(band$conf.high / band$estimate)[2] / band$std.error[2], qnorm(0.975), tolerance = 0.04)
  expect_identical(band$estimate[1], NA_real_)
  expect_match(band$note[1], "not above 0")
})

test_that("a negative incidence has no ratio, and a time past the follow-up has no note", {
  # The only early events are among always-takers, so the treated compliers' incidence starts below 0.
  data <- subset(data, !(z == 1 & d == 1 & time < 0.2))
  fit <- quietly(ivcox(Surv(time, status) ~ d | z, data, "kappa"))
  found <- quietly(iv_curves(fit, c(0.15, 100), model = FALSE, contrast = "ratio"))
  expect_lt(found$estimate[3], 0)
  expect_true(all(is.na(contrast_rows(found)[c("estimate", "std.error", "conf.low", "p.value")])))
  expect_equal(nzchar(contrast_rows(found)$note), c(TRUE, FALSE))
})

test_that("a number needed to treat is the reciprocal of the benefit, and says when its interval is in two pieces", {
  fit <- ivcox(Surv(time, status) ~ x | d | z, data, "kappa")
  gain <- contrast_rows(iv_curves(fit, 1))
  expect_equal(gain$p.value, 2 * pnorm(-abs(gain$estimate / gain$std.error)))
  curves <- iv_curves(fit, 0:1)
  expect_equal(curves$p.value, c(1, 1, 1, gain$p.value, 1, gain$p.value))
  expect_false(anyNA(curves))
  # These levels put 0 just outside the interval, and just inside it.
  for (level in 1 - gain$p.value * c(1.1, 0.9)) {
    limits <- gain$estimate + c(1, -1) * qnorm((1 + level) / 2) * gain$std.error
    for (type in c("cif", "survival")) {
      found <- contrast_rows(iv_curves(fit, 1, type = type, level = level, contrast = "nnt"))
      expect_equal(c(found$estimate, found$conf.low, found$conf.high), 1 / c(gain$estimate, limits))
      expect_equal(found$p.value, gain$p.value)
      expect_equal(grepl("two pieces", found$note), prod(limits) < 0)
    }
  }
  expect_equal(
    iv_curves(fit, 1, type = "rmst", contrast = "nnt")$estimate[3], 1 / iv_curves(fit, 1, type = "rmst")$estimate[3]
  )
  expect_refusal(iv_curves(fit, type = "cumhaz", contrast = "nnt"), "risks or restricted means", "argument")
  expect_refusal(iv_curves(fit, contrast = "odds"), "`contrast` must be one of", "argument")
})

test_that("the curves by arm with no model are survfit's, with competing events and delayed entry", {
  for (response in expression(Surv(time, event), Surv(entry, time, event))) {
    fit <- quietly(ivcox(eval(bquote(.(response) ~ dose | z)), data, "2sps", weights = w, cause = "relapse"))
    found <- iv_curves(fit, times, model = FALSE, itt = TRUE)
    incidences <- function(data) {
      expected <- survfit(eval(bquote(.(response) ~ z)), data, weights = w, id = id, se.fit = FALSE)
      summary(expected, times)$pstate[, 2]
    }
    expect_equal(found$estimate[1:4], incidences(data))
    expect_equal(levels(found$curve), c("z = 0", "z = 1", "z = 1 minus z = 0"))
  }
  # The infinitesimal jackknife, with entry delayed and some subjects in two rows.
  split <- split_rows(data)
  fit <- quietly(ivcox(Surv(entry, time, status) ~ dose | z, split, "2sps", id = id))
  expected <- summary(survfit(Surv(entry, time, status) ~ z, data, id = id, robust = TRUE), times)
  found <- iv_curves(fit, times, model = FALSE, itt = TRUE)
  expect_equal(found$estimate[1:4], expected$surv)
  expect_equal(found$std.error[1:4], expected$std.err)
})

test_that("the curves by arm from a model are the means of that model's predictions", {
  in_arms <- function(predict_rows) sapply(0:1, function(arm) mean(predict_rows(transform(data, z = arm))))
  cox <- coxph(Surv(exact, status) ~ z + x, data)
  found <- iv_curves(ivcox(Surv(exact, status) ~ x | dose | z, data, "2sps", variance = "bootstrap"), 1, itt = TRUE)
  expect_equal(found$estimate[1:2], in_arms(function(rows) summary(survfit(cox, rows, se.fit = FALSE), 1)$surv))
  additive <- addhaz(Surv(time, status) ~ z + x, data)
  found <- iv_curves(quietly(ivaddhaz(Surv(time, status) ~ x | dose | z, data)), 1, itt = TRUE)
  expect_equal(found$estimate[1:2], in_arms(function(rows) predict(additive, rows, "survival", times = 1)$estimate))

  continuous <- ivcox(Surv(time, status) ~ d | z2, data, "2sps") |> quietly()
  for (model in c(TRUE, FALSE)) expect_refusal(iv_curves(continuous, model = model, itt = TRUE), "one binary instr")
  expect_refusal(iv_curves(continuous, doses = 1, itt = TRUE), "leave out `doses`", "argument")
})

test_that("with delayed entry, a restricted mean is the area under the survival curve", {
  for (start in c(0, 2)) {
    fit <- quietly(ivcox(Surv(entry + start, time + start, status) ~ x | d | z, data, "kappa"))
    steps <- start + seq(0.025, 1, by = 0.05) # The events are at multiples of 0.05.
    areas <- start + 0.05 * colSums(matrix(iv_curves(fit, steps)$estimate, 20))[1:2]
    expect_equal(iv_curves(fit, start + 1, type = "rmst")$estimate[1:2], areas)
  }
})
