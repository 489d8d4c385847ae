data <- transform(mixed_data(), k = factor(site %% 3))
fits <- list(
  wcoxph = wcoxph(Surv(time, status) ~ k + d + x, data), robust = wcoxph(Surv(time, status) ~ d + x, data, w),
  ivcox = ivcox(Surv(time, status) ~ k + x + strata(g) | d | z, data),
  addhaz = addhaz(Surv(time, status) ~ k + tv(b) + d + x, data, tau = 2),
  ivaddhaz = ivaddhaz(Surv(time, status) ~ k + x | d | z, data, "2sri"),
  wcrr = wcrr(Surv(time, event) ~ k + d + x, data, cause = "relapse")
)

test_that("parameters and insight give the fit's own numbers", {
  skip_if_not_installed("parameters")
  for (fit in fits) {
    z <- unname(coef(fit) / se(fit))
    expect_equal(parameters::standard_error(fit), data.frame(Parameter = names(coef(fit)), SE = unname(se(fit))))
    expect_equal(parameters::p_value(fit)$p, 2 * pnorm(-abs(z)))
    if (inherits(fit, "wcoxph")) {
      table <- parameters::model_parameters(fit)
      expect_equal(
        cbind(table$SE, table$CI_low, table$CI_high, table$p), cbind(se(fit), confint(fit), 2 * pnorm(-abs(z))),
        ignore_attr = TRUE
      )
    }
    expect_equal(insight::get_statistic(fit)$Statistic, z)
  }
})

test_that("car tests each term's own coefficients", {
  skip_if_not_installed("car")
  for (fit in fits[-(1:2)]) {
    table <- car::Anova(fit)
    expect_equal(table[c("d", "x"), "Chisq"], unname((coef(fit) / se(fit))[c("d", "x")]^2))
    expect_equal(table["k", "Chisq"], car::linearHypothesis(fit, c("k1", "k2"))$Chisq[2])
    expect_equal(car::vif(fit)["x", "GVIF"], solve(cov2cor(vcov(fit)))["x", "x"])
  }
  # With no instrument at work, the marginal method is the Cox model.
  same <- quietly(ivcox(Surv(time, status) ~ d * k + x | copy * k + x, transform(data, copy = d), "marginal"))
  cox <- coxph(Surv(time, status) ~ d * k + x, data, robust = TRUE)
  for (type in 2:3) {
    expect_equal(car::Anova(same, type)$Chisq, car::Anova(cox, type, test.statistic = "Wald")$Chisq, tolerance = 1e-6)
  }
})

jackknifed <- ivcox(Surv(time, status) ~ k + x | d | z, data, "2sps", cluster = site %% 12, variance = "jackknife")
ours <- c(fits[-(1:2)], list(jackknifed = jackknifed))
contrast <- function(fit, weights) {
  weights <- replace(0 * coef(fit), names(weights), weights)
  c(sum(weights * coef(fit)), sqrt(drop(weights %*% vcov(fit) %*% weights)))
}

test_that("parameters and insight tabulate IV and additive fits", {
  skip_if_not_installed("parameters")
  for (fit in ours) {
    table <- parameters::model_parameters(fit, ci = 0.9)
    own <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
    expect_equal(table[c("Coefficient", "SE", "p", "CI_low", "CI_high")], own[-c(1, 4)], ignore_attr = TRUE)
    expect_output(print(table), "90% CI")
    expect_equal(parameters::ci(fit)$CI_low, unname(confint(fit)[, 1]))
    expect_equal(insight::get_varcov(fit), vcov(fit))
    expect_equal(insight::get_parameters(fit)$Estimate, unname(coef(fit)))
    expect_equal(insight::get_data(fit)[c("time", "k", "d")], data[c("time", "k", "d")])
    expect_equal(insight::n_obs(fit), 1000)
  }
  expect_equal(insight::find_predictors(fits$ivcox, component = "all")$instruments, "z")
})

test_that("sjPlot tabulates and draws IV and additive fits", {
  skip_if_not_installed("sjPlot")
  for (fit in ours) {
    shown <- if (inherits(fit, c("ivcox", "wcrr"))) exp else identity
    expect_match(
      sjPlot::tab_model(fit, digits = 3)$page.content, sprintf("%.3f", shown(confint(fit)["d", 2])), fixed = TRUE
    )
    drawn <- sjPlot::plot_model(fit)$data
    expect_equal(drawn$conf.low[drawn$term == "d"], shown(confint(fit)["d", 1]))
  }
})

test_that("emmeans and multcomp give the fit's own contrasts", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("multcomp")
  for (fit in ours) {
    expected <- contrast(fit, c(k1 = -1, k2 = 1))
    pairs <- summary(pairs(emmeans::emmeans(fit, "k"), reverse = TRUE))
    expect_equal(c(pairs$estimate[3], pairs$SE[3], pairs$df[3]), c(expected, fit$df.residual %||% Inf))
    tukey <- multcomp::glht(fit, multcomp::mcp(k = "Tukey"))
    expect_equal(unname(c(coef(tukey)[3], sqrt(vcov(tukey)[3, 3]), tukey$df)), c(expected, fit$df.residual %||% 0))
  }
  recoded <- quietly(ivcox(Surv(time, status) ~ poly(x, 2) + b + I(2 * b) | arm | z, transform(data, arm = d + 1)))
  ratio <- summary(pairs(emmeans::emmeans(recoded, "arm", at = list(b = 0)), reverse = TRUE), type = "response")
  expect_equal(ratio$ratio, exp(coef(recoded)[["arm"]]))
})

test_that("marginaleffects gives the fit's own contrasts", {
  skip_if_not_installed("marginaleffects")
  for (fit in ours[c("ivcox", "ivaddhaz", "wcrr")]) {
    found <- marginaleffects::avg_comparisons(fit, variables = "d")
    expect_equal(c(found$estimate, found$std.error), contrast(fit, c(d = 1)), tolerance = 1e-4)
    found <- marginaleffects::predictions(fit, newdata = data[1:3, ], type = "lp")
    expect_equal(
      found$std.error, unname(predict(fit, data[1:3, ], type = "lp", se.fit = TRUE)$se.fit), tolerance = 1e-4
    )
  }
})

test_that("sandwich works through every stage, in the rows that were fitted", {
  skip_if_not_installed("sandwich")
  holed <- transform(data, x = replace(x, 1:20, NA), w = replace(w, 31:40, 0))
  for (action in c(na.omit, na.exclude)) {
    fit <- ivcox(Surv(time, status) ~ k + x + g | d | z, holed, "2sps", weights = w, na.action = action)
    clustered <- vcov(update(fit, cluster = site))
    expect_equal(sandwich::sandwich(fit), vcov(fit))
    expect_equal(sandwich::vcovCL(fit, holed$site, cadjust = FALSE), clustered)
    expect_equal(expect_silent(sandwich::vcovCL(fit, ~site, cadjust = FALSE)), clustered)
    resampled <- withr::with_seed(
      1, update(fit, cluster = site, variance = "bootstrap", control = list(replicates = 30))
    )
    expect_equal(withr::with_seed(1, sandwich::vcovBS(fit, ~site, R = 30)), vcov(resampled))
    expect_equal(withr::with_seed(1, sandwich::vcovBS(fit, holed$site, R = 30)), vcov(resampled))
  }
  expect_equal(sqrt(diag(withr::with_seed(1, sandwich::vcovBS(fit, R = 400)))), se(fit), tolerance = 0.15)
})

test_that("drop1() gives Wald tests of the terms that can go, and augment() the predictions", {
  fit <- ivcox(Surv(time, status) ~ k * x | d | z, transform(data, x = replace(x, 2, NA)))
  table <- drop1(fit)
  expect_equal(row.names(table), c("d", "k:x"))
  expect_equal(table["d", "Pr(>Chisq)"], tidy(fit)$p.value[1])
  expect_equal(drop1(fit, ~ k:x)$Chisq, drop(coef(fit)[5:6] %*% solve(vcov(fit)[5:6, 5:6], coef(fit)[5:6])))
  predicted <- lapply(predict(fit, data, se.fit = TRUE), unname)
  expect_equal(augment(fit)$.fitted, predicted$fit[-2])
  expect_equal(augment(fit, data)$.se.fit, replace(predicted$se.fit, 2, NA))
  expect_equal(augment(fit, newdata = data[3:1, ])$.fitted, predicted$fit[3:1])
})

test_that("autoplot() draws the tables' numbers", {
  skip_if_not_installed("ggplot2")
  drawn <- function(x, layer, ...) ggplot2::layer_data(ggplot2::autoplot(x, ...), layer)
  curves <- iv_curves(fits$ivcox, times = 1:2)
  expect_equal(drawn(curves, 1)$ymin, c(1, curves$conf.low[1:2], 1, curves$conf.low[3:4]))
  expect_equal(drawn(curves, 2, difference = TRUE)$y, c(0, curves$estimate[5:6]))
  comparison <- iv_compare(fits$ivcox, by = ~b)
  expect_equal(10^drawn(comparison, 2)$xmax, comparison$conf.high)
  check <- test_constant(fits$ivcox)
  expect_equal(drawn(check, 2)$y, c(attr(check, "observed")))
})

test_that("emmeans keeps an offset, and car the jackknife's degrees of freedom", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("car")
  formula <- Surv(time, status) ~ x + offset(z2) | d | z
  fit <- ivcox(formula, data, "marginal", cluster = site %% 10, variance = "jackknife")
  expect_equal(
    summary(emmeans::emmeans(fit, ~d, at = list(x = 1, z2 = 0.5)))$emmean,
    unname(predict(fit, data.frame(d = 0:1, x = 1, z2 = 0.5)))
  )
  expect_equal(car::linearHypothesis(fit, "d = 0")$`Pr(>F)`[2], tidy(fit)$p.value[1])
})

test_that("a fit with no curves has a ggplot too", {
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  fit <- ivaft(Surv(start, stop, status) ~ d | z, withr::with_seed(1, simulate_switching(300)), id, cutoff)
  expect_setequal(ggplot2::layer_data(ggplot2::autoplot(fit))$y, c(1, unlist(lapply(plot(fit), `[[`, "survival"))))
  fit <- ivcox(Surv(time, status) ~ d | z, data, "g")
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(fit))$y, plot(fit)$equation)
})
