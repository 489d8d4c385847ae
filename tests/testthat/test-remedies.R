data <- mixed_data(500)
# The encouraged arm is censored sooner, with ties between censorings and events.
late <- within(data, {
  end <- ifelse(z == 1, (6 + id %% 20) / 20, Inf)
  status <- status * (time <= end)
  time <- pmin(time, end)
})

test_that("censoring weights are those of rows split at every event", {
  for (ties in c("breslow", "efron")) {
    fit <- quietly(ivcox(
      Surv(time, status) ~ x + strata(g) | d | z, late, weights = w, ties = ties, censoring = ~ strata(z),
      control = tight
    ))
    end <- min(tapply(late$time, late$z, max))
    rows <- transform(late, w = w * weights(fit))
    rows <- survSplit(data = rows, cut = unique(late$time), end = "time", event = "status", start = "from")
    rows <- rows[rows$time <= end, ]
    curves <- sapply(0:1, function(arm) {
      own <- late[late$z == arm, ]
      curve <- survfit(Surv(time - 1e-4 * status, 1 - status) ~ 1, own, weights = w)
      stepfun(curve$time, c(1, curve$surv))(rows$time - 1e-5)
    })
    rows$w <- rows$w * apply(curves, 1, min) / curves[cbind(seq_len(nrow(rows)), rows$z + 1)]
    direct <- coxph(Surv(from, time, status) ~ d + x + strata(g), rows, weights = w, ties = ties, robust = FALSE)
    expect_equal(coef(fit), coef(direct), tolerance = 1e-7)
    expect_equal(c(fit$tau, fit$nevent), c(end, direct$nevent))
  }
})

test_that("the influence passes through them, to the coefficients and the curves", {
  for (name in c("kappa", "kappa_vtr", "wang")) {
    fit_to <- function(data) cox_estimators[[name]](data, censoring = ~ strata(z), term = quote(strata(g)))
    expect_influence(fit_to, late, name)
  }
  fit_to <- function(data) cox_estimators$kappa_vtr(data, censoring = ~ strata(z), cluster = quote(id %% 2))
  slopes <- sapply(0:1, function(half) {
    numerical_influence(function(data) iv_curves(fit_to(data), 0.8)$estimate, late, late$id %% 2 == half)
  })
  expect_equal(iv_curves(fit_to(late), 0.8)$std.error, sqrt(rowSums(slopes^2)), tolerance = 1e-5)
  expect_refusal(cox_estimators$marginal(late, censoring = ~ strata(z)), "`censoring` applies to", "argument")
  expect_refusal(cox_estimators$kappa(late, censoring = ~z), "~ strata\\(z\\)", "argument")
  expect_refusal(ivcox(Surv(entry, time, status) ~ d | z, data, censoring = ~ strata(z)), "entry", "unsupported")
})

test_that("the jackknife refits every stage without each cluster, and uses t", {
  data$hospital <- data$id %% 7
  for (name in c("kappa_vtr", "wang", "first_stage", "cox_2sri", "addhaz", "additive_2sps")) {
    fit_to <- function(data, ...) iv_estimators[[name]](data, cluster = quote(hospital), ...)
    fit <- fit_to(data, variance = "jackknife")
    parts <- lapply(0:6, function(left) fit_to(data[data$hospital != left, ]))
    spread <- function(statistic) tcrossprod(rbind(sapply(parts, statistic)) - statistic(fit)) * 6 / 7
    expect_equal(vcov(fit), spread(coef), tolerance = 1e-6, ignore_attr = TRUE)
    table <- tidy(fit, conf.int = TRUE)
    expect_equal(table$p.value, 2 * pt(-abs(table$statistic), 6))
    expect_equal(cbind(table$conf.low, table$conf.high), unname(coef(fit) + se(fit) %o% qt(c(0.025, 0.975), 6)))
    expect_equal(unname(confint(fit)[, 1]), table$conf.low)
    expect_equal(unname(summary(fit)$coefficients[, "Pr(>|t|)"]), table$p.value)
  }
  fit_to <- function(data, ...) cox_estimators$kappa_vtr(data, cluster = quote(hospital), ...)
  fit <- fit_to(data, variance = "jackknife")
  parts <- lapply(0:6, function(left) fit_to(data[data$hospital != left, ]))
  curves <- iv_curves(fit, 0.5)
  expect_equal(curves$std.error^2, diag(spread(function(fit) iv_curves(fit, 0.5)$estimate)), tolerance = 1e-6)
  expect_equal(curves$conf.high[3], curves$estimate[3] + qt(0.975, 6) * curves$std.error[3])
  expect_equal(with(iv_compare(fit, exponentiate = FALSE), (conf.high - estimate) / std.error), rep(qt(0.975, 6), 3))
  expect_warning(
    lost <- addhaz(Surv(time, status) ~ d + I(hospital == 3), data, cluster = hospital, variance = "jackknife"),
    "no estimate for `I\\(hospital == 3\\)TRUE`", class = "ivsurv_convergence"
  )
  expect_equal(unname(is.na(se(lost))), c(FALSE, TRUE))
})

test_that("a leave-one-out first stage is the fit with that prediction as the instrument", {
  control <- iv_control(first_stage = "leave_one_out", tolerance = 1e-13)
  left_out <- function(treatment) {
    first <- lm(reformulate(c("x", "b", "g", "z", "z2"), treatment), data, weights = w)
    data[[treatment]] - residuals(first) / (1 - hatvalues(first))
  }
  made <- transform(data, z = left_out("d"), z2 = left_out("dose"))
  for (name in c("cox_2sps", "additive_2sps", "first_stage")) {
    fit_to <- function(data, ...) iv_estimators[[name]](data, term = quote(strata(g)), ...)
    expected <- if (name == "first_stage") {
      ivcox(Surv(time, status) ~ x + b + strata(g) | d | z, made, "marginal", weights = w)
    } else {
      fit_to(made)
    }
    expect_equal(coef(fit_to(data, control = control)), coef(expected), tolerance = 1e-7)
    expect_equal(vcov(fit_to(data, control = control)), vcov(expected), tolerance = 1e-6)
  }
  for (name in c("kappa", "cox_2sri", "cox_2sps_logistic", "pooled")) {
    expect_refusal(iv_estimators[[name]](data, control = control), "`first_stage`", "argument")
  }
  variants <- withr::with_seed(1, guard_variants(50))
  advice <- advised(said(ivcox(Surv(time, status) ~ d | g, variants, "2sps")), "(iv_control\\(.*?\\))")
  expect_silent(ivcox(Surv(time, status) ~ d | g, variants, "2sps", control = eval(advice)))
})

test_that("an arm that is one cluster leaves the jackknife no standard error", {
  lone <- transform(mixed_data(), site = z * site)
  expect_warning(ivcox(Surv(time, status) ~ x | d | z, lone, "kappa", cluster = site), "is one cluster of `site`")
  fit <- quietly(ivcox(Surv(time, status) ~ x | d | z, lone, cluster = site, variance = "jackknife"))
  expect_true(is.na(se(fit)[["d"]]))
})
