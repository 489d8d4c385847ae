# Every estimator's estimates and standard errors on survival's own data, against helper-definitions.R and against
# values from a separate implementation in plain R. These tests need no file. The last one fails if an estimator has no
# entry in `references`.

# Breast cancer after the menopause, with hormonal therapy as the treatment and the year of surgery as the instrument.
# Time is in half-years, which gives many ties. The case weights and the three clusters are arbitrary.
patients <- with(subset(cancer, meno == 1), data.frame(
  time = ceiling(time / 183), event = `levels<-`(event, c("censored", "relapse", "death")),
  status = as.numeric(event == "recurrence"), d = hormon, z = as.numeric(late), z2 = (year - 1988) / 4,
  x = (age - 65) / 10, b = log(nodes), w = 1 + pid %% 5 / 4, site = pid %% 3
))
# The variance takes a leave-one-out prediction as given, so it is made once and does not move with the weights.
patients$from_others <- predict_from_others(d ~ z + z2 + x + b, patients)

# A trial in colon cancer, followed for five years. The treatment history is made up: one arm is always treated, and
# the controls start the treatment when their cancer recurs.
crossover <- with(subset(colon, etype == 2 & rx != "Lev"), {
  recurrence <- subset(colon, etype == 1 & rx != "Lev")$time
  end <- pmin(time, 1826)
  z <- as.numeric(rx == "Lev+5FU")
  share <- ifelse(z == 1, 1, pmax(1 - recurrence / end, 0))
  data.frame(time = end, status = status * (time <= 1826), z, share, cutoff = 1826)
})

expect_close <- function(found, expected, tolerance, what) {
  expect_length(found, length(expected))
  expect_lt(max(abs(found / expected - 1)), tolerance, label = paste("The relative error of", what))
}

# The patients as a definition should see them. Only the subdistribution hazard keeps a patient at risk after death.
as_modelled <- function(subdistribution) {
  if (!subdistribution) patients$event[patients$event == "death"] <- "censored"
  patients
}

# Checks a fit to `patients` against a definition, which is an expression in `data` and its columns. A cluster's
# influence is the definition's numerical derivative in that cluster's weights. The clusters' influences must give the
# clustered standard errors. Each must also be the sum of its patients' influences, which must give the default ones.
defined_as <- function(definition, subdistribution = FALSE) {
  definition <- substitute(definition)
  env <- parent.frame()
  estimate <- function(data) unname(coef(eval(definition, c(list(data = data), data), env)))
  function(fit_with) {
    data <- as_modelled(subdistribution)
    influence <- do.call(rbind, lapply(0:2, function(site) numerical_influence(estimate, data, data$site == site)))
    fit <- fit_with(data = patients, weights = "w")
    clustered <- fit_with(data = patients, weights = "w", cluster = "site")
    expect_close(coef(fit), estimate(data), 1e-6, "the estimates")
    expect_close(se(clustered), sqrt(colSums(influence^2)), 1e-5, "the clustered standard errors")
    each <- as.matrix(residuals(fit, "dfbeta", weighted = TRUE))
    expect_equal(rowsum(each, data$site), influence, tolerance = 1e-5, ignore_attr = TRUE)
    expect_close(se(fit), sqrt(colSums(each^2)), 1e-8, "the standard errors")
  }
}

# Checks a fit to `cancer` against the separate implementation's values for its first coefficients.
quoted_as <- function(estimates, errors, tolerance = 1e-6) {
  function(fit_with) {
    fit <- fit_with(data = cancer)
    expect_close(coef(fit)[seq_along(estimates)], estimates, tolerance, "the estimates")
    expect_close(se(fit)[seq_along(errors)], errors, 1e-3, "the standard errors")
  }
}

# A Cox model of censoring has no analytic variance, so the jackknife is checked.
check_cox_censoring <- function(fit_with) {
  estimate <- function(data) coef(direct_lin_ying(data, data[c("d", "x", "b")], 10, survival = cox_censoring(data)))
  fit <- fit_with(data = patients, weights = "w", cluster = "site", variance = "jackknife")
  expected <- estimate(patients)
  changes <- sapply(0:2, function(site) estimate(patients[patients$site != site, ])) - expected
  expect_close(coef(fit), expected, 1e-6, "the estimates")
  expect_close(se(fit), sqrt(2 / 3 * rowSums(changes^2)), 1e-5, "the standard errors")
}

check_failure_time <- function(fit_with) {
  fit <- fit_with(data = crossover, censor_time = "cutoff")
  expected <- direct_failure_time(crossover)
  expect_close(c(coef(fit), confint(fit)), c(coef(expected), expected$limits), 1e-5, "the estimate and its limits")
  nearest <- which.min(abs(expected$std.errors - se(fit)))
  expect_close(se(fit), expected$std.errors[nearest], 1e-5, "the standard error")
}

# A Cox model on split rows, in which the treatment has one coefficient for the first two years and another later.
in_two_periods <- function(data, treatment = data$d, instrument = treatment, weight = 1) {
  rows <- split_rows(cbind(data, entry = 0, treatment, instrument, weight), 4)
  columns <- function(term) cbind(term * (rows$time <= 4), term * (rows$time > 4), rows$x, rows$b)
  direct_cox(
    rows, columns(rows$treatment), columns(rows$instrument), rows$weight,
    risk = function(times) at_risk(rows, times, entry = rows$entry)
  )
}

# The risk sets when each value of the instrument has its own curve of censoring, without and with equalising weights.
by_arm <- function(data) function(times) at_risk(data, times, kaplan_meier(data, data$z))
equalised <- function(data) function(times) by_arm(data)(times) * equal_censoring(data, times)

clip <- function(weight) pmin(pmax(weight, 0.01), 0.99)
quadratic <- z ~ time * (x + b) + I(time^2) + I(x^2) + I(b^2)

# For the subdistribution hazard, the projection has cells for the deaths too. Those cells are small, so it is linear.
linear <- iv_control(projection = "linear")
kappa_by_event <- function(data) kappa_by_glm(data, z ~ time + x + b, outcome = data$event)

plain <- Surv(time, status) ~ d + x + b
plain_competing <- Surv(time, event) ~ d + x + b
binary <- Surv(time, status) ~ x + b | d | z
competing <- Surv(time, event) ~ x + b | d | z
two_instruments <- Surv(time, status) ~ x + b | d | z + z2
two_periods <- Surv(time, status) ~ x + b | tv(d, cuts = 4) | z
deaths <- Surv(dtime, death) ~ age + nodes | hormon | late
recurrences <- Surv(time, event) ~ age + nodes | hormon | late

# Each entry is `call ~ check`. A check is a function of `fit_with()`, which makes the call with further arguments, such
# as the data.
references <- list(
  # No instrument
  wcoxph(plain, ties = "efron", robust = TRUE) ~ defined_as(coxph(plain, data, weights = w)),
  wcoxph(plain, ties = "breslow", robust = TRUE) ~ defined_as(coxph(plain, data, weights = w, ties = "breslow")),
  wcrr(plain_competing, cause = "relapse") ~ defined_as(direct_cox(data), subdistribution = TRUE),
  wcrr(plain_competing, cause = "relapse", censoring = ~ strata(z)) ~
    defined_as(direct_cox(data, risk = by_arm(data)), subdistribution = TRUE),
  wcrr(Surv(time, event) ~ hormon + age + nodes, cause = "recurrence", ties = "breslow") ~
    quoted_as(c(-0.2271749, -0.004537942, 0.06916732), c(0.08482, 0.002657, 0.006519)),
  addhaz(plain, tau = 10) ~ defined_as(direct_lin_ying(data, cbind(d, x, b), 10)),
  addhaz(Surv(time, status) ~ d + x + tv(b), tau = 10) ~
    defined_as(direct_lin_ying(data, cbind(d, x), 10, varying = cbind(1, b))),
  addhaz(plain_competing, cause = "relapse", hazard = "cause_specific", tau = 10) ~
    defined_as(direct_lin_ying(data, cbind(d, x, b), 10)),
  addhaz(plain_competing, cause = "relapse", censoring = ~ strata(z), tau = 10) ~
    defined_as(direct_lin_ying(data, cbind(d, x, b), 10, survival = kaplan_meier(data, z)), subdistribution = TRUE),
  addhaz(plain_competing, cause = "relapse", censoring = ~ x + b, tau = 10) ~ check_cox_censoring,
  addhaz(Surv(time, event) ~ hormon + age + nodes, cause = "recurrence", tau = 3650) ~
    quoted_as(c(-8.676854335e-05, -2.036709084e-06, 3.642169809e-05), c(2.75451e-05, 9.50377e-07, 4.79988e-06)),

  # The compliers' hazard ratio
  ivcox(binary, method = "kappa") ~ defined_as(direct_cox(data, weight = kappa_by_glm(data))),
  ivcox(binary, method = "kappa", propensity = 0.33) ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data, propensity = 0.33))),
  # With censoring weights, the rule "skip" leaves out five events, which the rule "floor" keeps.
  ivcox(binary, method = "kappa", censoring = ~ strata(z), control = iv_control(signed = "skip")) ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data), risk = equalised(data))),
  ivcox(binary, method = "kappa", censoring = ~ strata(z), control = iv_control(signed = "floor")) ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data), risk = equalised(data), margin = -Inf)),
  ivcox(two_periods, method = "kappa") ~ defined_as(in_two_periods(data, weight = kappa_by_glm(data))),
  ivcox(binary, method = "kappa_v", control = iv_control(projection = "quadratic")) ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data, quadratic))),
  ivcox(binary, method = "kappa_v", control = iv_control(projection = "linear")) ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data, z ~ time + x + b))),
  ivcox(binary, method = "kappa_vtr") ~ defined_as(direct_cox(data, weight = clip(kappa_by_glm(data, quadratic)))),
  ivcox(binary, method = "kappa_vtr", control = iv_control(projection = "series", degree = 2)) ~
    defined_as(direct_cox(data, weight = clip(kappa_by_glm(data, update(quadratic, ~ . + x:b))))),
  ivcox(deaths, method = "kappa_vtr", ties = "breslow") ~
    quoted_as(c(-0.1459649972, 0.03748097806, 0.0616182948), c(0.145512, 0.00574282, 0.00971032)),
  ivcox(deaths, method = "balanced") ~ quoted_as(-0.34164012, 0.202122, tolerance = 1e-5),
  ivcox(deaths, method = "balanced", control = iv_control(common_censoring = TRUE)) ~
    quoted_as(-0.37851213, 0.211179, tolerance = 1e-5),

  # The population's hazard ratio
  ivcox(binary, method = "marginal", adjust = "regression") ~ defined_as(direct_cox(data, h = cbind(z, x, b))),
  ivcox(binary, method = "marginal", adjust = "instrument_ipw") ~
    defined_as(direct_cox(data, d, z, inverse_probability(data, "z"))),
  ivcox(binary, method = "marginal", adjust = "treatment_ipw") ~
    defined_as(direct_cox(data, d, z, inverse_probability(data, "d"))),
  ivcox(two_instruments, method = "marginal", combine = "first_stage") ~
    defined_as(direct_cox(data, h = second_stage(data, "2sps", formula = d ~ z + z2 + x + b))),
  ivcox(two_instruments, method = "marginal", combine = "pooled", ties = "breslow") ~ defined_as(direct_pooled(data)),
  ivcox(two_instruments, method = "marginal", control = iv_control(first_stage = "leave_one_out")) ~
    defined_as(direct_cox(data, h = cbind(from_others, x, b))),
  ivcox(two_periods, method = "marginal") ~ defined_as(in_two_periods(data, instrument = z)),
  ivcox(deaths, method = "marginal", ties = "breslow") ~
    quoted_as(c(-0.2612140149, 0.01928073989, 0.0645966817), c(0.217614, 0.00296685, 0.00674163)),
  ivcox(binary, method = "wang") ~ defined_as(direct_cox(data, d, weight = wang_weights(data))),
  ivcox(binary, method = "wang", censoring = ~ strata(z)) ~
    defined_as(direct_cox(data, d, weight = wang_weights(data), risk = equalised(data))),

  # Two stages, in a Cox model
  ivcox(binary, method = "2sps", family = "gaussian", control = iv_control(first_stage = "ordinary")) ~
    defined_as(direct_cox(data, second_stage(data, "2sps"))),
  ivcox(binary, method = "2sps", family = "binomial") ~
    defined_as(direct_cox(data, second_stage(data, "2sps", quasibinomial()))),
  ivcox(two_instruments, method = "2sps", control = iv_control(first_stage = "leave_one_out")) ~
    defined_as(direct_cox(data, second_stage(data, "2sps", formula = d ~ from_others + x + b))),
  ivcox(two_periods, method = "2sps") ~ defined_as(in_two_periods(data, regress(d ~ z + x + b, data, gaussian()))),
  ivcox(binary, method = "2sri") ~ defined_as(direct_cox(data, second_stage(data, "2sri"))),
  ivcox(binary, method = "2sri", family = "binomial") ~
    defined_as(direct_cox(data, second_stage(data, "2sri", quasibinomial()))),

  # The subdistribution hazard, in a Cox model
  ivcox(competing, method = "kappa", cause = "relapse", hazard = "subdistribution") ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data)), subdistribution = TRUE),
  ivcox(competing, method = "kappa", cause = "relapse", hazard = "subdistribution", censoring = ~ strata(z)) ~
    defined_as(direct_cox(data, weight = kappa_by_glm(data), risk = equalised(data)), subdistribution = TRUE),
  ivcox(competing, method = "kappa_v", cause = "relapse", hazard = "subdistribution", control = linear) ~
    defined_as(direct_cox(data, weight = kappa_by_event(data)), subdistribution = TRUE),
  ivcox(competing, method = "kappa_vtr", cause = "relapse", hazard = "subdistribution", control = linear) ~
    defined_as(direct_cox(data, weight = clip(kappa_by_event(data))), subdistribution = TRUE),
  ivcox(competing, method = "marginal", cause = "relapse", hazard = "subdistribution") ~
    defined_as(direct_cox(data, h = cbind(z, x, b)), subdistribution = TRUE),
  ivcox(competing, method = "wang", cause = "relapse", hazard = "subdistribution") ~
    defined_as(direct_cox(data, d, weight = wang_weights(data)), subdistribution = TRUE),
  ivcox(competing, method = "2sps", cause = "relapse", hazard = "subdistribution", censoring = ~ strata(z)) ~
    defined_as(direct_cox(data, second_stage(data, "2sps"), risk = by_arm(data)), subdistribution = TRUE),
  ivcox(competing, method = "2sri", cause = "relapse", hazard = "subdistribution") ~
    defined_as(direct_cox(data, second_stage(data, "2sri")), subdistribution = TRUE),

  # Two stages, in an additive model
  ivaddhaz(binary, method = "2sps", tau = 10) ~ defined_as(direct_lin_ying(data, second_stage(data, "2sps"), 10)),
  ivaddhaz(binary, method = "2sps", family = "binomial", tau = 10) ~
    defined_as(direct_lin_ying(data, second_stage(data, "2sps", quasibinomial()), 10)),
  ivaddhaz(two_instruments, method = "2sps", tau = 10, control = iv_control(first_stage = "leave_one_out")) ~
    defined_as(direct_lin_ying(data, second_stage(data, "2sps", formula = d ~ from_others + x + b), 10)),
  ivaddhaz(recurrences, method = "2sps", cause = "recurrence", tau = 3650) ~
    quoted_as(c(-0.0001424258494, -1.486501978e-06, 3.637657975e-05), c(6.40947e-05, 1.06407e-06, 4.79029e-06)),
  ivaddhaz(binary, method = "2sri", family = "binomial", tau = 10) ~
    defined_as(direct_lin_ying(data, second_stage(data, "2sri", quasibinomial()), 10)),
  ivaddhaz(competing, method = "2sri", cause = "relapse", tau = 10) ~
    defined_as(direct_lin_ying(data, second_stage(data, "2sri"), 10), subdistribution = TRUE),

  # G-estimation
  ivaddhaz(binary, method = "g", tau = 6) ~ defined_as(direct_cumulative(data, 6)),
  ivaddhaz(binary, method = "g", tau = 6, control = iv_control(centre = FALSE)) ~
    defined_as(direct_cumulative(data, 6, centre = FALSE)),
  ivaddhaz(recurrences, method = "g", cause = "recurrence", tau = 1095) ~ quoted_as(-0.0003630643395, 0.00011347),
  ivaddhaz(Surv(time, event != "censored") ~ age + nodes | hormon | late, method = "g", tau = 1095) ~
    quoted_as(-0.0003674701419, 0.00011711),
  ivcox(binary, method = "g", control = iv_control(at = 6)) ~ defined_as(direct_structural_cox(data, 6)),
  ivcox(Surv(time, status) ~ d | z, method = "g", control = iv_control(at = 6)) ~
    defined_as(direct_structural_cox(data, 6, covariates = FALSE)),
  ivaft(Surv(time, status) ~ share | z) ~ check_failure_time
)

for (reference in references) {
  test_that(paste(deparse1(reference[[2]]), "matches its reference"), {
    check <- eval(reference[[3]])
    check(function(...) quietly(eval(as.call(c(as.list(reference[[2]]), list(...))))))
  })
}

test_that("the cumulative effect on one cause matches its reference", {
  fit <- quietly(ivaddhaz(recurrences, cancer, "g", cause = "recurrence", tau = 1095))
  at_two_years <- cumulative_coef(fit, 730)
  expect_close(at_two_years$estimate, -0.3047787052, 1e-6, "the estimate")
  expect_close(at_two_years$std.error, 0.093174, 1e-3, "the standard error")
})

# The values that the library allows, as its refusal of an unknown value lists them.
allowed <- function(fitter, ...) {
  message <- said(call_library(fitter, list(time = list(time = 1)), list(...)))
  gsub('"', "", regmatches(message, gregexpr('"\\w+"', message))[[1]])
}

test_that("every fitter, method and choice of estimating equation has a reference", {
  calls <- lapply(references, `[[`, 2)
  fitters <- vapply(calls, function(call) deparse(call[[1]]), "")
  given <- function(calls, option) {
    unique(unlist(lapply(calls, function(call) call[[option]] %||% as.list(call$control)[[option]])))
  }
  expect_setequal(fitters, allowed("?"))
  for (fitter in allowed("?")) {
    # A fitter with one method has no argument to choose it.
    methods <- allowed(fitter, method = "?")
    if (length(methods) > 1) expect_setequal(given(calls[fitters == fitter], "method"), methods)
  }
  for (option in c("ties", "signed", "hazard", "family", "adjust", "combine", "first_stage", "projection")) {
    expect_setequal(given(calls, option), do.call(allowed, c("ivcox", `names<-`(list("?"), option))))
  }
})
