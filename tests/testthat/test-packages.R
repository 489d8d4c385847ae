data <- transform(mixed_data(), k = factor(site %% 3))
fits <- list(
  wcoxph = wcoxph(Surv(time, status) ~ k + d + x, data), robust = wcoxph(Surv(time, status) ~ d + x, data, w),
  ivcox = ivcox(Surv(time, status) ~ k + x + strata(g) | d | z, data),
  addhaz = addhaz(Surv(time, status) ~ k + tv(b) + d + x, data, tau = 2),
  ivaddhaz = ivaddhaz(Surv(time, status) ~ k + x | d | z, data, "2sri")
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

test_that("ggeffects gives coxph's intervals", {
  skip_if_not_installed("ggeffects")
  expect_as_coxph(c(ggeffects::ggpredict(fitter(Surv(time, status) ~ age + sex, lung), "age [50, 70]")))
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
