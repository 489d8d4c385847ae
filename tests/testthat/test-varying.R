# tv() in Cox models, against survival's split rows and tt(), and against numerical derivatives.

# A confounded trial with ties, weights, strata, clusters, entry times and a competing event.
varying_trial <- function(n = 400) {
  withr::local_seed(1)
  group <- sample(c("complier", "always", "never"), n, replace = TRUE, prob = c(0.8, 0.1, 0.1))
  data <- data.frame(
    z = rbinom(n, 1, 0.5), x = rnorm(n), u = rexp(n), f = factor(sample(c("a", "b", "c"), n, TRUE)),
    g = rbinom(n, 1, 0.5), w = runif(n, 0.5, 2), site = sample(40, n, TRUE), row = seq_len(n)
  )
  data$d <- as.numeric(ifelse(group == "complier", data$z, group == "always"))
  failure <- rweibull(n, 1 + 0.4 * data$d, exp(-0.3 * data$x))
  censoring <- runif(n, 0.2, 2 + data$z)
  data$time <- ceiling(40 * pmin(failure, censoring)) / 40
  data$status <- as.numeric(failure < censoring)
  data$entry <- data$time * runif(n) * rbinom(n, 1, 0.5)
  data$event <- factor(data$status * (1 + (runif(n) < 0.3)), 0:2, c("censored", "a", "b"))
  data
}

# The rows split at every event time, so that any function of time is an ordinary column.
split_everywhere <- function(data) {
  survival::survSplit(data, cut = unique(data$time), start = "entry", end = "time", event = "status")
}

expect_same_fit <- function(fit, reference) {
  expect_equal(unname(coef(fit)), unname(coef(reference)), tolerance = 1e-7)
  expect_equal(unname(vcov(fit)), unname(vcov(reference)), tolerance = 1e-7)
}

test_that("karno times log time in the veterans' trial is what tt() gives", {
  veteran <- survival::veteran
  fit <- wcoxph(Surv(time, status) ~ tv(karno, log) + age, veteran, ties = "breslow")
  expect_equal(coef(fit), c(karno = -0.083925593, `karno:log(t)` = 0.013405349, age = -0.0034707997), tolerance = 1e-7)
  reference <- survival::coxph(
    Surv(time, status) ~ karno + tt(karno) + age, veteran, ties = "breslow", tt = function(x, t, ...) x * log(t)
  )
  expect_same_fit(fit, reference)
  expect_equal(AIC(fit), AIC(reference))
  expect_equal(drop1(fit)$Df, 2:1)
})

test_that("every kind of course matches split rows, with ties, weights, strata, entry times, offsets and clusters", {
  data <- varying_trial()
  models <- list(
    c("tv(d, cuts = c(0.5, 1)) + x", "I(d * (time <= 0.5)) + I(d * (time > 0.5 & time <= 1)) + I(d * (time > 1)) + x"),
    c("tv(d, log) + f", "d + I(d * log(time)) + f"),
    c("tv(x, log) + tv(u, log)", "x + I(x * log(time)) + u + I(u * log(time))"),
    c("tv(f, sqrt)", "I(f == 'b') + I((f == 'b') * sqrt(time)) + I(f == 'c') + I((f == 'c') * sqrt(time))"),
    c(
      "tv(x, log) + tv(u, identity) + tv(d, cuts = 0.5) + tv(z, cuts = 1)",
      "x + I(x * log(time)) + u + I(u * time) + I(d * (time <= 0.5)) + I(d * (time > 0.5)) + I(z * (time <= 1)) +
       I(z * (time > 1))"
    )
  )
  for (delayed in c(FALSE, TRUE)) {
    split <- split_everywhere(transform(data, entry = entry * delayed))
    split$end <- split$time
    response <- if (delayed) "Surv(entry, time, status)" else "Surv(time, status)"
    for (model in models) {
      for (ties in c("efron", "breslow")) {
        ours <- reformulate(c(model[1], "strata(g)", "offset(w / 4)"), response)
        theirs <- reformulate(c(model[2], "strata(g)", "offset(w / 4)"), "Surv(entry, end, status)")
        expect_same_fit(wcoxph(ours, data, ties = ties), survival::coxph(theirs, split, ties = ties))
        expect_same_fit(
          wcoxph(ours, data, ties = ties, weights = w, cluster = site),
          survival::coxph(theirs, split, ties = ties, weights = w, cluster = site)
        )
      }
    }
  }
})

test_that("a steep change in a skewed term, which takes several panels, is as exact", {
  withr::local_seed(1)
  data <- data.frame(x = rexp(600), status = 1, entry = 0)
  data$time <- signif(rweibull(600, exp(0.7 * data$x - 0.7)), 2)
  split <- split_everywhere(data)
  split$product <- split$x * log(split$time)
  expect_same_fit(
    wcoxph(Surv(time, status) ~ tv(x, log), data, timefix = FALSE),
    survival::coxph(Surv(entry, time, status) ~ x + product, split, timefix = FALSE)
  )
})

test_that("predictions are survfit()'s along a subject's split rows, and hazard ratios follow the coefficients", {
  data <- transform(varying_trial(), entry = 0)
  fit <- wcoxph(Surv(time, status) ~ tv(x, log) + tv(d, cuts = 0.5), data, weights = w)
  columns <- function(rows) transform(rows, xg = x * log(time), early = d * (time <= 0.5), late = d * (time > 0.5))
  split <- columns(split_everywhere(data))
  reference <- survival::coxph(Surv(entry, time, status) ~ x + xg + early + late, split, weights = w, cluster = row)
  times <- c(0.3, 0.5, 1.4)
  for (subject in list(data.frame(x = 1.5, d = 1), data.frame(x = -1, d = 0))) {
    ends <- sort(unique(data$time))
    path <- columns(data.frame(subject, entry = c(0, ends[-length(ends)]), time = ends, status = 0, who = 1))
    curve <- survival::survfit(reference, path, id = who, se.fit = FALSE)
    expect_equal(predict(fit, subject, times)$estimate, summary(curve, times)$surv, tolerance = 1e-7)
  }
  ratios <- varying_coef(fit, c(0.5, 1.23))
  contrasts <- rbind(c(1, log(0.5), 0, 0), c(1, log(1.23), 0, 0), c(0, 0, 1, 0), c(0, 0, 0, 1))
  expect_equal(ratios$estimate, exp(drop(contrasts %*% coef(reference))), tolerance = 1e-7)
  expect_equal(ratios$std.error, sqrt(diag(contrasts %*% vcov(reference) %*% t(contrasts))), tolerance = 1e-7)
  expect_identical(varying_coef(fit, 100)$estimate, c(NA_real_, NA_real_))
})

test_that("wcrr() matches finegray() with split rows, and crr() with a function of time", {
  data <- varying_trial()
  data$time <- data$time + seq_len(nrow(data)) / 1e6
  fit <- wcrr(Surv(time, event) ~ tv(x, log) + tv(d, cuts = 0.5), data, cause = "a")
  long <- survival::finegray(Surv(time, event) ~ x + d, data, etype = "a")
  long <- survival::survSplit(Surv(fgstart, fgstop, fgstatus) ~ ., long, cut = data$time[data$event == "a"])
  long <- transform(long, xg = x * log(fgstop), early = d * (fgstop <= 0.5), late = d * (fgstop > 0.5))
  reference <- survival::coxph(Surv(fgstart, fgstop, fgstatus) ~ x + xg + early + late, long, weights = fgwt)
  expect_equal(unname(coef(fit)), unname(coef(reference)), tolerance = 1e-7)
  skip_if_not_installed("cmprsk")
  functions <- function(t) cbind(log(t), t <= 0.5, t > 0.5)
  crr <- with(data, cmprsk::crr(time, event, x, cbind(x, d, d), functions, failcode = "a", cencode = "censored"))
  expect_equal(unname(coef(fit)), unname(crr$coef), tolerance = 1e-5)
  expect_equal(unname(vcov(fit)), crr$var, tolerance = 1e-3)
})

test_that("the instrumental methods are their definitions on split rows", {
  data <- transform(varying_trial(), entry = 0)
  formula <- Surv(time, status) ~ x | tv(d, log) | z
  stage <- lm(d ~ z + x, data)
  data <- transform(data, fitted = fitted(stage), residual = resid(stage), kappa = weights(ivcox(formula, data)))
  split <- transform(split_everywhere(data), g = log(time))
  by_coxph <- function(right, ...) {
    unname(coef(survival::coxph(reformulate(right, "Surv(entry, time, status)"), split, ...)))
  }
  ours <- function(method) unname(coef(ivcox(formula, data, method)))
  expect_equal(ours("2sps"), by_coxph("fitted + I(fitted * g) + x"), tolerance = 1e-7)
  expect_equal(ours("2sri"), by_coxph("d + I(d * g) + x + residual + I(residual * g)"), tolerance = 1e-7)
  weighted <- survival::coxph(Surv(entry, time, status) ~ d + I(d * g) + x, split, weights = kappa)
  expect_equal(ours("kappa_vtr"), unname(coef(weighted)), tolerance = 1e-7)
  # At the marginal estimate, the scores of z, z g(t) and x vanish.
  split$eta <- drop(with(split, cbind(d, d * g, x)) %*% ours("marginal"))
  expect_lt(max(abs(by_coxph("z + I(z * g) + x + offset(eta)"))), 1e-6)

  compared <- iv_compare(ivcox(formula, data), "2sps", exponentiate = FALSE)
  expect_equal(compared$term, c("d", "d:log(t)", "z", "z:log(t)", "d", "d:log(t)"))
  expect_equal(compared$estimate[3:4], by_coxph("z + I(z * g) + x")[1:2], tolerance = 1e-7)
})

test_that("the influence on coefficients, curves and predictions is the numerical derivative", {
  data <- varying_trial(200)
  control <- iv_control(checks = FALSE, tolerance = 1e-13)
  steps <- Surv(time, status) ~ tv(x, log) | tv(d, cuts = 0.5) | z
  smooth <- Surv(time, status) ~ x | tv(d, log) | z
  competing <- Surv(time, event) ~ tv(x, log) | tv(d, cuts = 0.5) | z
  cases <- list(
    list(steps, method = "kappa"), list(smooth, method = "kappa_v"), list(smooth, method = "wang"),
    list(steps, method = "kappa_vtr", censoring = ~ strata(z)), list(smooth, method = "2sps"),
    list(steps, method = "2sri"), list(smooth, method = "2sri"),
    list(Surv(time, status) ~ x + strata(g) | tv(d, log) | z + u, method = "marginal"),
    list(competing, method = "kappa", hazard = "subdistribution", cause = "a", censoring = ~ strata(z)),
    list(competing, method = "2sps", hazard = "subdistribution", cause = "a")
  )
  subject <- data.frame(x = 0.5, d = 1, g = 1)
  for (case in cases) {
    fit_with <- function(weights) {
      data$w <- weights
      quietly(do.call(ivcox, c(case, list(data = data, weights = "w", control = control))))
    }
    tables <- function(fit) {
      wanted <- c("estimate", "std.error")
      rbind(iv_curves(fit, c(0.4, 1))[wanted], predict(fit, subject, 0.9)[wanted])
    }
    # With a cluster for each tenth of the rows, the whole variance takes only ten derivatives.
    data$tenth <- data$row %% 10
    case$cluster <- "tenth"
    derivatives <- sapply(0:9, function(k) {
      moved <- lapply(c(1, -1), function(sign) fit_with(data$w * (1 + sign * 1e-5 * (data$tenth == k))))
      values <- sapply(moved, function(fit) c(coef(fit), tables(fit)$estimate))
      (values[, 1] - values[, 2]) / 2e-5
    })
    fit <- fit_with(data$w)
    own <- seq_along(coef(fit))
    expect_equal(unname(t(residuals(fit, collapse = data$tenth))), unname(derivatives[own, ]), tolerance = 1e-5)
    expect_equal(tables(fit)$std.error, unname(sqrt(rowSums(derivatives[-own, ]^2))), tolerance = 1e-5)
  }
})

test_that("curves are the mean of the subjects' predictions", {
  data <- varying_trial()
  fit <- ivcox(Surv(time, status) ~ tv(x, log) + strata(g) | tv(d, cuts = 0.5) | z, data, "marginal")
  means <- sapply(0:1, function(dose) mean(predict(fit, transform(data, d = dose), 1, se.fit = FALSE)$estimate))
  expect_equal(iv_curves(fit, 1)$estimate, c(means, diff(means)), tolerance = 1e-8)
})

test_that("a replicate is a fit to the resampled rows", {
  data <- transform(varying_trial(), fifth = row %% 5)
  formula <- Surv(time, status) ~ tv(x, log) | tv(d, cuts = 0.5) | z
  fit <- quietly(ivcox(formula, data, "2sri", cluster = fifth, variance = "jackknife"))
  without <- t(sapply(0:4, function(k) coef(ivcox(formula, data[data$fifth != k, ], "2sri"))))
  expect_equal(unname(apply(fit$jackknife, 2, sort)), unname(apply(without, 2, sort)), tolerance = 1e-6)
})

test_that("a fit does not depend on what its function returns later", {
  shift <- 1
  fit <- wcoxph(Surv(time, status) ~ tv(x, function(t) log(t + shift)), varying_trial())
  expect_named(coef(fit), c("x", "x:log(t + shift)"))
  withr::local_pdf(NULL)
  before <- list(predict(fit, data.frame(x = 1), 1), plot(fit))
  shift <- 5
  fit <- unserialize(serialize(fit, NULL))
  expect_identical(list(predict(fit, data.frame(x = 1), 1), plot(fit)), before)
  expect_refusal(varying_coef(fit, 0.123), "no longer gives the values", "data")
})

test_that("survival's functions cannot take tv() for a constant effect", {
  data <- varying_trial()
  fit <- wcoxph(Surv(time, status) ~ tv(x, log), data)
  expect_false(inherits(fit, "coxph"))
  for (f in c(survival::cox.zph, survival::basehaz, survival::concordance, survival::royston)) expect_error(f(fit))
  expect_refusal(predict(fit, type = "lp"), "changes with time", "unsupported")
  expect_refusal(survival::coxph(Surv(time, status) ~ tv(x, log), data), "wcoxph", "unsupported")
  expect_refusal(wcoxph(Surv(time, status) ~ tv(x, log), data, ties = "exact"), "with tv", "unsupported")
})

test_that("what cannot be fitted is an error that says what can", {
  data <- varying_trial()
  formula <- Surv(time, status) ~ x | tv(d, log) | z
  plain <- function(right) wcoxph(reformulate(right, "Surv(time, status)"), data)
  expect_refusal(ivcox(formula, data, "balanced"), "kappa_vtr", "unsupported")
  expect_refusal(ivcox(formula, data, "g"), "kappa_vtr", "unsupported")
  expect_refusal(ivcox(formula, data, "marginal", combine = "pooled"), "first_stage", "unsupported")
  expect_refusal(ivcox(formula, data, "kappa", control = iv_control(signed = "floor")), "skip", "unsupported")
  expect_refusal(ivcox(Surv(time, status) ~ tv(x, log) | d | z, data, "wang"), "marginal", "unsupported")
  expect_refusal(ivaddhaz(formula, data), "only in wcoxph", "unsupported")
  expect_refusal(ivaft(formula, data, censor_time = 3), "only in wcoxph", "unsupported")
  expect_refusal(ivcox(Surv(time, status) ~ x | d | tv(z, log), data), "treatment or a covariate", "argument")
  fit <- ivcox(formula, data, "marginal")
  expect_refusal(confint(fit, method = "anderson_rubin"), "without tv", "unsupported")
  expect_refusal(iv_sensitivity(fit), "without tv", "unsupported")
  expect_refusal(plain("tv(x, c(1, 2))"), "cuts = ", "argument")
  expect_refusal(plain("tv(x, cuts = c(2, 1))"), "increasing", "argument")
  expect_refusal(plain("tv(x, cuts = 9)"), "no events with t>9", "data")
  expect_refusal(plain("tv(x, function(t) log(t - 0.025))"), "finite at every event", "data")
  expect_refusal(plain("tv(x, function(t) t > 9)"), "same value at every event", "data")
  expect_refusal(plain("tv(x, seq_along)"), "time alone", "data")
  expect_refusal(plain("tv(x, max)"), "one number for each time", "argument")
  expect_refusal(plain("tv(x, log) + tv(x, sqrt)"), "only one way", "argument")
  expect_refusal(plain("tv(x, log) + tv(d, sqrt) + tv(u, exp)"), "the limit is 2", "limit")
})

test_that("tt() and a rejecting test_constant() point to tv()", {
  veteran <- survival::veteran
  session <- asNamespace("ivsurv")$session
  session$handed_over <- FALSE
  expect_message(wcoxph(Surv(time, status) ~ tt(age), veteran, tt = function(x, t, ...) x * t), "tv\\(x, log\\)")
  withr::local_seed(1)
  expect_output(print(test_constant(wcoxph(Surv(time, status) ~ karno, veteran))), "karno seems to change")
  expect_null(attr(test_constant(wcoxph(Surv(time, status) ~ tv(d, log), varying_trial())), "advice"))
})

test_that("cuts may be quantiles of the times, but the term itself may not be a time", {
  trial <- withr::with_seed(1, simulate_compliers(500))
  expect_silent(wcoxph(Surv(time, status) ~ tv(d, cuts = median(trial$time)), trial))
  expect_match(said(wcoxph(Surv(time, status) ~ tv(I(time > 9), cuts = 1) + d, trial)), "both the left and right")
})
