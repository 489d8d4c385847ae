# 2sri with several terms of one treatment, and too few instruments for each to have a first stage.

doses <- withr::with_seed(1, within(data.frame(x = rnorm(600), z = rnorm(600), u = rnorm(600)), {
  dose <- exp((z + u + x / 2) / 4)
  time <- rexp(600, exp(dose / 2 + u / 2))
  status <- rbinom(600, 1, 0.8)
  w <- runif(600, 0.5, 2)
}))

test_that("the one control function is the residual of the treatment that all the terms hold", {
  treatments <- c(
    "dose + I(dose^2)" = "dose", "I(dose^2) + dose" = "dose", "splines::ns(dose, 3)" = "dose", "dose + dose:x" = "dose",
    "poly(log(dose), 2)" = "log(dose)", "I(dose > 1) + I(dose > 1.3)" = "dose"
  )
  for (terms in names(treatments)) {
    fit <- ivcox(as.formula(paste("Surv(time, status) ~ x |", terms, "| z")), doses, "2sri")
    control <- residuals(lm(reformulate(c("x", "z"), treatments[[terms]]), doses))
    by_hand <- coef(survival::coxph(reformulate(c(terms, "x", "control"), "Surv(time, status)"), doses))
    names(by_hand)[names(by_hand) == "control"] <- "(residual)"
    expect_equal(coef(fit)[names(by_hand)], by_hand, tolerance = 1e-6)
    expect_equal(fit$strength$treatment, treatments[[terms]])
  }
  additive <- quietly(ivaddhaz(Surv(time, status) ~ x | dose + I(dose^2) | z, doses, "2sri"))
  control <- residuals(lm(dose ~ x + z, doses))
  expect_equal(unname(coef(additive)), unname(coef(addhaz(Surv(time, status) ~ dose + I(dose^2) + x + control, doses))))
})

test_that("its variance allows for the first stage", {
  model <- Surv(time, status) ~ x | splines::bs(dose, degree = 2) | z
  expect_influence(function(data) quietly(ivcox(model, data, "2sri", weights = w)), doses)
  expect_influence(function(data) quietly(ivaddhaz(model, data, "2sri", weights = w)), doses)
  few <- doses[1:60, ]
  fit_to <- function(data, ...) quietly(ivcox(Surv(time, status) ~ poly(dose, 2, raw = TRUE) | z, data, "2sri", ...))
  replicates <- fit_to(few, variance = "jackknife")$jackknife
  expect_equal(min(colSums(abs(t(replicates) - coef(fit_to(few[-1, ]))))), 0, tolerance = 1e-4)
})

test_that("with an instrument for each term, each keeps its own residual", {
  fit <- quietly(ivcox(Surv(time, status) ~ dose + I(dose^2) | z + I(z^2), doses, "2sri"))
  expect_named(coef(fit), c("dose", "I(dose^2)", "(residual) dose", "(residual) I(dose^2)"))
})

test_that("two treatments, or substitution, still need two instruments", {
  for (terms in c("dose + u", "dose + dose:u", "cut(dose, 3)", "tv(dose, cuts = 0.3) + I(dose^2)")) {
    formula <- as.formula(paste("Surv(time, status) ~ x |", terms, "| z"))
    expect_refusal(ivcox(formula, doses, "2sri"), "under-identified", "data")
  }
  expect_refusal(ivcox(Surv(time, status) ~ dose + I(dose^2) | z, doses, "2sps"), "under-identified", "data")
})
