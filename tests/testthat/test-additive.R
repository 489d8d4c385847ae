data <- mixed_data(200)

test_that("addhaz is its formula on tied, weighted, competing-risks data", {
  ours <- function(formula = Surv(time, event) ~ d + x, ...) addhaz(formula, data, weights = w, cause = "relapse", ...)
  x <- data[c("d", "x")]
  direct <- direct_lin_ying(data, x, tau = 1.52)
  expect_equal(coef(ours(tau = 1.52)), direct$coefficients)
  expect_equal(vcov(ours(tau = 1.52, variance = "model")), direct$variance)
  expect_equal(coef(ours()), direct_lin_ying(data, x, max(data$time))$coefficients)
  expect_equal(
    coef(ours(Surv(time, event) ~ d + x + strata(b), tau = 3)),
    direct_lin_ying(data, x, 3, varying = cbind(data$b, 1 - data$b))$coefficients
  )
  expect_equal(
    coef(ours(tau = 3, censoring = ~ strata(g))),
    direct_lin_ying(data, x, 3, survival = kaplan_meier(data, data$g))$coefficients
  )

  modelled <- withr::with_seed(1, ours(tau = 2, censoring = ~ x + b))
  expect_equal(coef(modelled), coef(direct_lin_ying(data, x, 2, survival = cox_censoring(data))), tolerance = 1e-7)
  expect_equal(se(modelled), se(ours(tau = 2)), tolerance = 0.2)
  expect_refusal(ours(censoring = ~x, variance = "analytic"), "bootstrap", "unsupported")

  censored <- transform(data, event = replace(event, event == "death", "censored"))
  expect_equal(
    coef(ours(Surv(entry, time, event) ~ d + x, hazard = "cause_specific", tau = 2)),
    direct_lin_ying(censored, x, 2, entry = data$entry)$coefficients
  )
  expect_refusal(ours(Surv(entry, time, event) ~ d + x), "cause_specific", "unsupported")
})

test_that("addhaz equals timereg::aalen on untied data", {
  skip_if_not_installed("timereg")
  const <- timereg::const
  tau <- sort(data$exact[data$status == 1])[100]
  aalen <- function(formula) timereg::aalen(formula, data, max.time = tau, n.sim = 0)
  theirs <- aalen(Surv(exact, status) ~ const(d) + const(x))
  ours <- function(formula, ...) addhaz(formula, data, tau = tau, ...)
  expect_equal(unname(coef(ours(Surv(exact, status) ~ d + x))), c(theirs$gamma), tolerance = 1e-8)
  expect_equal(c(vcov(ours(Surv(exact, status) ~ d + x))), c(theirs$robvar.gamma), tolerance = 1e-8)
  expect_equal(c(vcov(ours(Surv(exact, status) ~ d + x, variance = "model"))), c(theirs$var.gamma), tolerance = 1e-8)

  theirs <- aalen(Surv(exact, status) ~ const(d) + x + b)
  fit <- ours(Surv(exact, status) ~ d + tv(x) + tv(b))
  expect_equal(unname(coef(fit)), c(theirs$gamma), tolerance = 1e-8)
  expect_equal(as.matrix(fit$cumulative), theirs$cum[-1, c("time", "x", "b")], tolerance = 1e-8)
  expect_equal(cumulative_coef(fit, tau)$std.error^2, unname(theirs$robvar.cum[101, c("x", "b")]), tolerance = 1e-8)
  expect_equal(
    ours(Surv(exact, status) ~ tv(x))$cumulative$x, aalen(Surv(exact, status) ~ x)$cum[-1, "x"], tolerance = 1e-8
  )
})

test_that("Zheng's variance adds the first stage's classical variance", {
  first <- lm(dose ~ z + x, data)
  data$predicted <- fitted(first)
  plain <- addhaz(Surv(time, status) ~ predicted + x, data, variance = "model")
  fit <- ivaddhaz(Surv(time, status) ~ x | dose | z, data, variance = "model")
  # The equations' slope in the first stage's coefficients is the information of (z, x), and this is its image.
  added <- coef(fit)[[1]]^2 * tcrossprod(
    solve(rbind(c(coef(first)[["z"]], 0), c(coef(first)[["x"]], 1))) %*% t(chol(vcov(first)[-1, -1]))
  )
  expect_equal(unname(vcov(fit) - vcov(plain)), unname(added))
  expect_refusal(
    ivaddhaz(Surv(time, status) ~ x | dose | z, data, "2sri", variance = "model"), "no model-based variance"
  )
})

test_that("predictions are monotone probabilities that do not depend on the covariates' zero", {
  times <- seq(0.01, 2, by = 0.01)
  patients <- data.frame(d = c(0, 1, 1), x = c(3, 0, -6))
  fit_to <- function(data) ivaddhaz(Surv(time, event) ~ x | d | z, data, cause = "relapse", tau = 2)
  table <- predict(fit_to(data), patients, times, type = "cif")
  expect_true(all(tapply(table$estimate, table$row, Negate(is.unsorted))))
  expect_true(with(table, all(0 <= conf.low & conf.low <= estimate & estimate <= conf.high & conf.high <= 1)))
  expect_equal(
    predict(fit_to(transform(data, x = x + 100)), transform(patients, x = x + 100), times), table, tolerance = 1e-7
  )
  expect_equal(predict(fit_to(data), patients, times, type = "survival")$estimate, 1 - table$estimate)
  expect_true(all(is.na(predict(fit_to(data), patients, 2.5)$estimate)))

  null <- predict(addhaz(Surv(time, status) ~ 1, data), data[1, ], times = c(0.5, 1), type = "cumhaz")
  expect_equal(null$estimate, summary(survfit(Surv(time, status) ~ 1, data), c(0.5, 1))$cumhaz)
})

test_that("test_constant holds its level and detects a fading effect", {
  withr::local_seed(1)
  p_value <- function(fades) {
    n <- 600
    trial <- data.frame(z = rbinom(n, 1, 0.5), u = runif(n), x = runif(n))
    trial$d <- trial$z + 0.5 * trial$u
    background <- rexp(n, 0.5 + 0.3 * trial$u + 0.2 * trial$x)
    caused <- rexp(n, trial$d * if (fades) 1.5 else 0.5)
    failure <- pmin(background, ifelse(fades & caused > 0.4, Inf, caused))
    censoring <- runif(n, 0.5, 3)
    test_constant(
      ivaddhaz(Surv(pmin(failure, censoring), failure < censoring) ~ x | d | z, trial, tau = 2), 500
    )$p.value[1]
  }
  # Three standard errors of 400 samples about 5%.
  expect_lt(abs(mean(replicate(400, p_value(FALSE)) < 0.05) - 0.05), 0.033)
  expect_gt(mean(replicate(50, p_value(TRUE)) < 0.05), 0.9)
})

test_that("identification is checked, and tiny coefficients print", {
  expect_refusal(ivaddhaz(Surv(time, status) ~ x | d + dose | z, data), "under-identified", "data")
  expect_refusal(ivaddhaz(Surv(time, status) ~ x | d | I(2 * x), data), "under-identified", "data")
  expect_warning(
    fit <- ivaddhaz(Surv(time, status) ~ x | d | I(2 * d), data, "2sri"), class = "ivsurv_perfect_instrument"
  )
  expect_equal(coef(fit), c(coef(addhaz(Surv(time, status) ~ d + x, data)), "(residual)" = NA))
  expect_output(
    print(addhaz(Surv(time, event) ~ hormon + age + nodes, cancer, cause = "recurrence", tau = 3650)),
    "-8.677e-05 +2.755e-05"
  )
})

test_that("a constant effect passes test_constant() in many small strata", {
  # If each stratum's process stopped at its last exit before a time, every one of these tests would reject.
  set.seed(1)
  p_values <- replicate(10, {
    x <- runif(2000)
    failure <- rexp(2000, 0.3 + 2 * x)
    censoring <- rexp(2000, 0.3)
    data <- data.frame(time = pmin(failure, censoring), status = failure < censoring, x, set = rep(1:400, 5))
    test_constant(addhaz(Surv(time, status) ~ x + strata(set), data))$p.value
  })
  expect_gt(median(p_values), 0.1)
})
