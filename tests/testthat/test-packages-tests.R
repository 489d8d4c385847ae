# Tests of terms and of nested fits, and the p-value that each package reports for ivaft().
data <- transform(mixed_data(400), k = factor(site %% 3))

test_that("anova() tests each term, and the further terms of a larger fit", {
  fitters <- list(
    function(covariates) ivcox(as.formula(paste("Surv(time, status) ~", covariates, "| d | z")), data, "2sri"),
    function(covariates) ivaddhaz(as.formula(paste("Surv(time, status) ~", covariates, "| d | z")), data),
    function(covariates) wcrr(as.formula(paste("Surv(time, event) ~ d +", covariates)), data, cause = "relapse")
  )
  for (fitter in fitters) {
    small <- quietly(fitter("x"))
    large <- quietly(fitter("x + k"))
    further <- c("k1", "k2")
    statistic <- drop(coef(large)[further] %*% solve(vcov(large)[further, further], coef(large)[further]))
    expected <- c(2, statistic, pchisq(statistic, 2, lower.tail = FALSE))
    for (row in list(anova(large)["k", ], anova(small, large)[2, ], anova(large, small)[2, ])) {
      expect_equal(unlist(row, use.names = FALSE), expected)
    }
    expect_equal(anova(large)["d", "Pr(>Chisq)"], summary(large)$coefficients["d", "Pr(>|z|)"])
  }
  expect_output(print(anova(small, large)), "Model 2: Surv")
})

test_that("anova() refuses fits that are not nested, or that differ in more than their terms", {
  fit <- ivcox(Surv(time, status) ~ x | d | z, data, "2sps")
  expect_refusal(anova(fit, fit), "same coefficients")
  expect_refusal(anova(fit, update(fit, . ~ k | . | .)), "no coefficient `x`")
  expect_refusal(anova(fit, update(fit, . ~ x + k | . | ., subset = -1)), "same rows")
  expect_refusal(anova(fit, update(fit, . ~ x + k | . | ., method = "marginal")), "same method")
  expect_refusal(anova(fit, coxph(Surv(time, status) ~ d, data)), "must come from")
})

test_that("parameters compares the tables of several fits", {
  skip_if_not_installed("parameters")
  fits <- list(iv = ivcox(Surv(time, status) ~ x | d | z, data, "2sps"), cox = coxph(Surv(time, status) ~ d + x, data))
  table <- parameters::compare_parameters(lapply(fits, parameters::model_parameters, exponentiate = TRUE))
  expect_equal(table$CI_low.iv, unname(exp(confint(fits$iv)[, 1])))
  expect_output(print(table), sprintf("%.2f", exp(coef(fits$iv)[["d"]])))
  expect_equal(attr(table, "all_attributes")$iv$n_obs, 400)
})

switching <- withr::with_seed(1, simulate_switching(300))
aft <- ivaft(Surv(start, stop, status) ~ d | z, switching, id, cutoff)
last_rows <- switching[!duplicated(switching$id, fromLast = TRUE), ]
robust_score <- pchisq(coxph(Surv(stop, status) ~ z, last_rows, robust = TRUE)$rscore[1], 1, lower.tail = FALSE)

p_values <- list(
  stats = function(fit) c(tidy(fit)$p.value, anova(fit)$Pr, drop1(fit)$Pr),
  car = function(fit) c(car::Anova(fit)$Pr, car::linearHypothesis(fit, "d")$Pr[2], car::linearHypothesis(fit, 2)$Pr[2]),
  lmtest = function(fit) c(lmtest::coeftest(fit)[1, 4], lmtest::waldtest(fit)$Pr),
  parameters = function(fit) c(parameters::p_value(fit)$p, parameters::model_parameters(fit)$p),
  insight = function(fit) 2 * pt(-abs(insight::get_statistic(fit)$Statistic), insight::get_df(fit)),
  multcomp = function(fit) c(summary(multcomp::glht(fit, "d = 0"))$test$pvalues),
  emmeans = function(fit) c(summary(pairs(emmeans::emmeans(fit, "d")))$p.value),
  marginaleffects = function(fit) marginaleffects::avg_comparisons(fit, df = fit$df.residual %||% Inf)$p.value,
  modelsummary = function(fit) modelsummary::get_estimates(fit)$p.value,
  broom.helpers = function(fit) broom.helpers::tidy_plus_plus(fit)$p.value
)
jackknifed <- update(aft, cluster = id %% 10, variance = "jackknife")

for (package in names(p_values)) {
  test_that(paste(package, "reports the p-value that summary() prints for ivaft()"), {
    skip_if_not_installed(package)
    for (fit in list(aft, jackknifed)) {
      found <- unname(p_values[[package]](fit))
      expect_equal(found / summary(fit)$coefficients[1, 5], rep(1, max(length(found), 1)), tolerance = 1e-4)
    }
  })
}

test_that("that p-value is the robust score test's, and not Wald's", {
  expect_equal(anova(aft)$Pr, robust_score)
  expect_gt(abs(log(2 * pnorm(-abs(coef(aft) / se(aft))) / robust_score)), 0.01)
})

test_that("car tests another value of ivaft()'s coefficient by the score test, and a given variance by Wald's", {
  skip_if_not_installed("car")
  skip_if_not_installed("lmtest")
  p_at <- function(value) car::linearHypothesis(aft, "2 * d", rhs = 2 * value)$Pr[2]
  expect_true(p_at(aft$interval[2] + 0.01) < 0.05 && p_at(aft$interval[2] - 0.01) > 0.05)
  wald <- 2 * pnorm(-abs(unname(coef(aft) / se(aft))))
  expect_equal(c(car::Anova(aft, vcov. = vcov)$Pr, lmtest::coeftest(aft, vcov)[1, 4]), c(wald, wald))
  expect_equal(lmtest::coefci(aft), confint(aft))
})

test_that("a test-based standard error that is far from the fit's own comes with a warning", {
  skip_if_not_installed("multcomp")
  aft$statistic <- aft$statistic / 3
  expect_warning(multcomp::modelparm(aft), "confint", class = "ivsurv_bias")
})
