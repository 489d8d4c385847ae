data <- transform(mixed_data(), k = site %% 3)
sub_ivcox <- function(formula, data, ...) {
  # nolint start: object_usage_linter. helper-data.R defines what is used here.
  quietly(ivcox(formula, data, cause = "relapse", hazard = "subdistribution", control = tight, ...))
  # nolint end
}

# The Fine-Gray model by survival's route, with `weight` multiplying the weights of the expanded rows.
by_finegray <- function(right, data, groups = NULL, weight = 1, ...) {
  data$weight <- weight
  rows <- finegray(reformulate(c("d", "x", "b", "g", "weight", groups), "Surv(time, event)"), data, etype = "relapse")
  formula <- reformulate(right, "Surv(fgstart, fgstop, fgstatus)")
  coxph(formula, rows, weights = rows$fgwt * rows$weight, control = coxph.control(eps = 1e-11), ...)
}

test_that("wcrr gives the coefficients and incidences of finegray and coxph", {
  for (ties in c("efron", "breslow")) {
    fit <- wcrr(Surv(time, event) ~ d + x + offset(b / 2), data, cause = "relapse", ties = ties, control = tight)
    expect_equal(coef(fit), coef(by_finegray("d + x + offset(b / 2)", data, ties = ties)))
    fit <- update(fit, . ~ d + x + strata(g))
    expect_equal(coef(fit), coef(by_finegray("d + x + strata(g)", data, ties = ties)))
    # finegray() has a group's weights only at that group's own event times, so its groups must be strata too.
    fit <- update(fit, censoring = ~ strata(g))
    expected <- by_finegray("d + x + strata(g)", data, "strata(g)", ties = ties, model = TRUE)
    expect_equal(coef(fit), coef(expected))
    new <- data.frame(d = 1, x = 0.5, g = "q")
    curve <- summary(survfit(expected, new, se.fit = FALSE), times = c(0.5, 1.5))
    expect_equal(predict(fit, new, times = c(0.5, 1.5))$estimate, 1 - curve$surv)
  }
})

test_that("wcrr gives the fit of cmprsk, whose variance also allows for the censoring curve", {
  skip_if_not_installed("cmprsk")
  x <- as.matrix(data[c("d", "x")])
  fit <- wcrr(Surv(exact, event) ~ d + x, data, cause = "relapse", ties = "breslow", control = tight)
  expected <- cmprsk::crr(data$exact, as.integer(data$event) - 1, x, gtol = 1e-12)
  expect_equal(coef(fit), expected$coef)
  # cmprsk uses the influence on the Nelson-Aalen estimate, which differs from that on Kaplan and Meier's by O(1 / n).
  expect_equal(unname(vcov(fit)), expected$var, tolerance = 1e-4)
  steps <- predict(expected, cbind(1, 0.5))[c(20, 200), ]
  expect_equal(predict(fit, data.frame(d = 1, x = 0.5), times = steps[, 1])$estimate, steps[, 2])
  # cmprsk sets a group's curve to 0 after its last time. So does Kaplan and Meier's, if that time is a censoring.
  data$event[data$exact == ave(data$exact, data$k, FUN = max)] <- "censored"
  grouped <- cmprsk::crr(data$exact, as.integer(data$event) - 1, x, cengroup = data$k, gtol = 1e-12)
  expect_equal(coef(update(fit, censoring = ~ strata(k))), grouped$coef)
})

test_that("a weight of 2 is a repeated row, and with no competing events the model is Cox's", {
  twice <- wcrr(Surv(time, event) ~ d + x, data, weights = 1 + b, cause = "relapse", ties = "breslow")
  repeated <- data[rep(data$id, 1 + data$b), ]
  expect_same_fit(twice, wcrr(Surv(time, event) ~ d + x, repeated, cluster = id, cause = "relapse", ties = "breslow"))
  expect_same_fit(
    wcrr(Surv(time, status) ~ d + x + cluster(site), data), coxph(Surv(time, status) ~ d + x + cluster(site), data)
  )
})

test_that("the influence on coefficients and incidences is the derivative in the weights", {
  fit_to <- function(data) {
    wcrr(Surv(time, event) ~ d + x + strata(g), data, w, cause = "relapse", censoring = ~ strata(k), control = tight)
  }
  expect_influence(fit_to, data)
  for (method in c("kappa_vtr", "kappa", "marginal", "wang", "2sps", "2sri")) {
    expect_influence(label = method, data = data, function(data) {
      quietly(ivcox(
        Surv(time, event) ~ x | d | z, data, method, w, cause = "relapse", hazard = "subdistribution",
        censoring = if (method == "kappa_vtr") ~1 else ~ strata(z), control = tight
      ))
    })
  }
  few <- data[1:60, ]
  incidence <- function(data) predict(fit_to(data), data.frame(d = 1, x = 0.5, g = "p"), times = 1)
  influence <- vapply(1:60, function(i) numerical_influence(function(data) incidence(data)$estimate, few, 1:60 == i), 0)
  expect_equal(incidence(few)$std.error, sqrt(sum(influence^2)), tolerance = 1e-6)
})

test_that("ivcox weights the Fine-Gray model, and leaves the censoring curve unweighted", {
  fit <- sub_ivcox(Surv(time, event) ~ x | d | z, data, "kappa_vtr")
  propensity <- fitted(glm(z ~ x, binomial, data))
  projected <- data$z
  for (cell in split(data$id, data[c("event", "d")])) {
    projected[cell] <- fitted(glm(z ~ time * x + I(time^2) + I(x^2), binomial, data[cell, ]))
  }
  kappa <- 1 - data$d * (1 - projected) / (1 - propensity) - (1 - data$d) * projected / propensity
  expect_equal(coef(fit), coef(by_finegray("d + x", data, weight = pmin(pmax(kappa, 0.01), 0.99))), tolerance = 1e-6)
  substituted <- by_finegray("d + x", transform(data, d = fitted(lm(d ~ x + z))))
  expect_equal(coef(sub_ivcox(Surv(time, event) ~ x | d | z, data, "2sps")), coef(substituted))
  # With the treatment as its own instrument, the marginal equation is Fine and Gray's.
  plain <- wcrr(Surv(time, event) ~ d + x, data, cause = "relapse", control = tight)
  own <- sub_ivcox(Surv(time, event) ~ x | d | copy, transform(data, copy = d), "marginal")
  expect_same_fit(own, plain)
})

test_that("the analyses of a fit keep to its hazard", {
  fit <- sub_ivcox(Surv(time, event) ~ x | d | z, data, "kappa")
  expect_output(print(fit), "subdistribution hazard ratio of relapse")
  expect_output(print(ivcox(Surv(time, event) ~ x | d | z, data, cause = "relapse")), "cause-specific")
  table <- iv_compare(fit, c("2sps", "g"), exponentiate = FALSE)
  plain <- function(formula) wcrr(formula, data, cause = "relapse")
  expected <- list(
    plain(Surv(time, event) ~ d + x), plain(Surv(time, event) ~ z + x),
    sub_ivcox(Surv(time, event) ~ x | d | z, data, "2sps")
  )
  expect_equal(table$estimate, c(vapply(expected, function(one) coef(one)[[1]], 0), NA), tolerance = 1e-7)
  expect_equal(table$std.error[1:3], vapply(expected, function(one) se(one)[[1]], 0), tolerance = 1e-7)
  expect_match(table$note[4], "cannot model the subdistribution hazard")
  expect_output(print(table), "Log subdistribution hazard ratios")
  curves <- iv_curves(fit, times = 1)
  kappa <- weights(fit)
  expect_equal(attr(curves, "type"), "cif")
  expect_equal(curves$estimate[1], weighted.mean(predict(fit, transform(data, d = 0), times = 1)$estimate, kappa))
  expect_equal(nrow(test_constant(expected[[1]])), 2)
})

test_that("the Anderson-Rubin limits are where the instrument's own test rejects", {
  fit <- sub_ivcox(Surv(time, event) ~ x | d | z, data, "marginal")
  limit <- confint(fit, method = "anderson_rubin")[1, 2]
  # The Wald test of the instrument, with the effect as an offset, is that score test to first order.
  null <- wcrr(Surv(time, event) ~ z + x + offset(limit * d), data, cause = "relapse")
  expect_equal(abs(coef(null)[[1]] / se(null)[[1]]), qnorm(0.975), tolerance = 0.02)
})

test_that("every method warns of censoring that differs between the arms, and its advice works", {
  early <- data$z == 1 & data$id %% 2 == 0 & data$time > 0.2
  data$time[early] <- 0.2
  data$event[early] <- "censored"
  for (method in c("kappa", "marginal", "2sps")) {
    fit_with <- function(...) {
      ivcox(Surv(time, event) ~ x | d | z, data, method, cause = "relapse", hazard = "subdistribution", ...)
    }
    expect_match(said(fit_with()), "strata(z)", fixed = TRUE)
    expect_no_warning(fit_with(censoring = ~ strata(z)))
  }
  method <- "kappa_vtr"
  expect_match(said(fit_with()), 'change to method = "kappa" and use censoring = ~ strata(z)', fixed = TRUE)
  expect_refusal(fit_with(censoring = ~ strata(z)), 'use method = "kappa"', "unsupported")
})

test_that("what cannot model the subdistribution hazard names what can", {
  model <- Surv(time, event) ~ x | d | z
  expect_refusal(sub_ivcox(model, data, "g"), "kappa", "unsupported")
  expect_refusal(sub_ivcox(Surv(time, event) ~ x | d | z + z2, data, "marginal", combine = "pooled"), "first_stage")
  expect_refusal(iv_sensitivity(sub_ivcox(model, data, "kappa")), "marginal", "unsupported")
  expect_refusal(sub_ivcox(Surv(entry, time, event) ~ x | d | z, data), "cause_specific", "unsupported")
  expect_refusal(wcrr(Surv(entry, time, event) ~ x, data, cause = "relapse"), "wcoxph", "unsupported")
  expect_refusal(wcrr(Surv(time, event) ~ x, data, cause = "relapse", censoring = ~x), "strata")
  expect_refusal(wcrr(Surv(time, event) ~ x, data), "cause")
  expect_refusal(confint(wcrr(Surv(time, status) ~ x, data), method = "anderson_rubin"), "needs a model with an instr")
})
