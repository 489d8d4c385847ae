data <- mixed_data()
data$mass <- exp(data$x / 4)

test_that("a function of a treatment is endogenous, however it is written", {
  unit <- 2
  column <- "d"
  product <- function(a, b) a * b
  expected <- ivcox(Surv(time, status) ~ d * b | z + b, data)
  for (term in expression(
    I(d * b), I(b * (d > 0)), ifelse(d == 1, b, 0), product(d, b), I(data$d * b), I(data[["d"]] * b),
    I(data[, "d"] * b), I(data[[column]] * b), I(c(0, 1)[d + 1] * b), with(data, d * b), I(unit * d / 2 * b), b:I(d),
    b:get(column), I(eval(as.name(column)) * b)
  )) {
    for (formula in c(
      bquote(Surv(time, status) ~ b + .(term) | d | z), bquote(Surv(time, status) ~ b + .(term) | factor(d) | z),
      bquote(Surv(time, status) ~ b + .(term) | I(unit * d / 2) | z),
      bquote(Surv(time, status) ~ d + b + .(term) | z + b + .(term))
    )) {
      expect_same_fit(expect_silent(ivcox(eval(formula), data)), expected)
    }
  }
  for (fitter in c(ivcox, ivaddhaz)) {
    expected <- quietly(fitter(Surv(time, status) ~ dose + x + I(dose^2) | z + z2 + x, data, "2sri"))
    expect_same_fit(quietly(fitter(Surv(time, status) ~ x + I(dose^2) | dose | z + z2, data, "2sri")), expected)
    expect_refusal(fitter(Surv(time, status) ~ dose | I(dose > 0) | z, data, "2sps"), "under-identified")
  }
})

test_that("a covariate within a treatment stays a covariate", {
  data$rate <- data$dose / data$mass
  fit_of <- function(formula) expect_silent(ivaddhaz(formula, data))
  expected <- fit_of(Surv(time, status) ~ log(mass) + I(mass * b) | rate | z)
  expect_same_fit(fit_of(Surv(time, status) ~ log(mass) + I(mass * b) | I(dose / mass) | z), expected)
  expect_same_fit(
    fit_of(Surv(time, status) ~ d + I(d * b) | z + I(z * b)), fit_of(Surv(time, status) ~ d + d:b | z + z:b)
  )
  expect_warning(
    ivaddhaz(Surv(time, status) ~ I(dose / mass) | I(z * mass), data), "`mass` is part of both",
    class = "ivsurv_argument"
  )
})

test_that("a covariate written in two ways only warns", {
  expect_warning(ivcox(Surv(time, status) ~ d + log(mass) | z + mass, data, "2sps"), "`mass` makes both")
})

test_that("an instrument or a stratum made from a treatment is an error", {
  for (fitter in c(ivcox, ivaddhaz)) {
    for (term in expression(I(z * d), z:d, z + z:d, ave(d, site), I(data$d > z), pmax(z, d))) {
      formula <- eval(bquote(Surv(time, status) ~ x | d | .(term)))
      expect_refusal(fitter(formula, data, "2sps"), "made from the treatment", "argument")
    }
    expect_refusal(fitter(Surv(time, status) ~ strata(d * b) | d | z, data), "not a valid stratum", "argument")
    expect_warning(fitter(Surv(time, status) ~ x | d | I(d), data, "2sps"), class = "ivsurv_perfect_instrument")
  }
})

test_that("the response on the right warns in every fitter", {
  end <- 2
  fitters <- list(
    function(term) wcoxph(eval(bquote(Surv(pmin(time, end), status) ~ d + .(term))), data),
    function(term) addhaz(eval(bquote(Surv(pmin(time, end), status) ~ d + .(term))), data),
    function(term) ivcox(eval(bquote(Surv(pmin(time, end), status) ~ .(term) | d | z)), data, "2sps"),
    function(term) ivaddhaz(eval(bquote(Surv(pmin(time, end), status) ~ x | d | z + .(term))), data)
  )
  for (fitter in fitters) {
    for (term in expression(x:time, I(x * log(time)), I(b * data$status))) {
      expect_match(said(fitter(term)), "both the left and right sides of the formula: `(time|status)`")
    }
    expect_silent(fitter(quote(I(z2 / end))))
  }
  expect_silent(wcoxph(Surv(time + x - x, status) ~ I(x > 0), data))
  expect_silent(wcoxph(Surv(time, status) ~ x + time - time, data))
})

test_that("update says when it changes a role, and its advice keeps the role", {
  fit <- ivaddhaz(Surv(time, status) ~ d + x | z + z2 + x, data)
  cured <- function(change) update(fit, eval(advised(said(update(fit, change)), "both parts: (.*)")))
  expect_same_fit(cured(. ~ . - x), ivaddhaz(Surv(time, status) ~ d | z + z2, data))
  expect_same_fit(cured(. ~ . + b), ivaddhaz(Surv(time, status) ~ x + b | d | z + z2, data))
  expect_silent(update(fit, . ~ . + strata(g)))
  expect_silent(update(ivcox(Surv(time, status) ~ x + b | d | z, data), . ~ . - x, weights = w))
  three_parts <- ivaddhaz(Surv(time, status) ~ x | d | z, data)
  expect_match(said(update(three_parts, . ~ d | z2)), "makes `z2` the treatment", all = FALSE)
  expect_silent(update(three_parts, . ~ b | dose))
})

test_that("the models for the weights take no outcome in silence, and no offset", {
  formula <- Surv(time, status) ~ x | d | z
  expect_match(said(ivcox(formula, data, propensity = ~ log(time))), "`propensity` uses `time`")
  expect_match(said(ivcox(formula, data, censoring = ~ strata(status))), "`censoring` uses `status`")
  expect_match(said(ivcox(formula, data, censoring = ~ strata(z, d))), "`censoring` uses `d`")
  expect_match(said(addhaz(Surv(time, event) ~ x, data, cause = "relapse", censoring = ~ strata(event))), "`event`")
  for (model in c(~ offset(z2), ~.)) expect_refusal(ivcox(formula, data, propensity = model), "offset\\(\\) or")
  expect_refusal(ivcox(formula, data, censoring = ~ strata(z) + offset(x)), "groups alone")
})

test_that("a level with no events is named when the fit has no estimate", {
  data$rare <- factor(data$status == 0 & data$id %% 4 == 0, labels = c("common", "rare"))
  fit <- quietly(ivcox(Surv(time, status) ~ x + rare | d | z, data, "marginal", control = iv_control(max_iter = 5)))
  expect_false(fit$converged)
  expect_match(fit$spec$facts$warnings, "no events at one value of `rarerare`", all = FALSE)
})
