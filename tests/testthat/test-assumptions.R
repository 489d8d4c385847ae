data <- mixed_data(900)
binary <- Surv(time, status) ~ x + strata(g) | d | z

test_that("every reference value is matched", {
  expected <- shared_data("expected-assumptions.csv")
  jtpa <- shared_data("jtpa.csv")
  for (set in c("jtpa", "fathers")) {
    rows <- if (set == "jtpa") jtpa else subset(jtpa, children == 1 & male == 1)
    one <- Surv(days, delta) ~ age + hsged + white + married | jtpa | treatment
    three <- Surv(days, delta) ~ age + hsged + white + married | jtpa | treatment + treatment:hsged + treatment:married
    fit <- function(name, formula = one) {
      method <- sub(".* ", "", name)
      quietly(
        if (startsWith(name, "additive")) ivaddhaz(formula, rows) else ivcox(formula, rows, method, ties = "breslow")
      )
    }
    kappa <- fit("kappa")
    find <- function(method, words) {
      number <- suppressWarnings(as.numeric(words[2]))
      switch(sub(" .*", "", method),
        curves = if (words[1] == "complier") {
          # Its standard error is not reported, but enters every curve's.
          bounds <- iv_bounds(kappa, 1)
          c(1 - (bounds$upper - bounds$lower), NA)
        } else {
          curves <- iv_curves(kappa, number, type = words[1], model = FALSE)
          curves[match(words[3], c("untreated", "treated", "difference")), 3:4]
        },
        inequalities = iv_diagnostics(kappa)$inequalities$statistic,
        bounds = unlist(iv_bounds(kappa, number))[paste0(c("", "std.error."), words[1])],
        overid = iv_diagnostics(
          fit(paste(words[2:(match("(instruments", words) - 1)], collapse = " "), three)
        )$overidentification,
        strength = fit("2sps", three)$strength[[if (words[1] == "effective") "F.effective" else "critical"]],
        sensitivity = {
          found <- iv_sensitivity(fit(sub("sensitivity ", "", method)), if (is.na(number)) 0 else number)
          tipping <- attr(found, "tipping")
          if (is.na(number)) c(at = tipping[[1]], low = min(tipping), high = max(tipping))[words[2]] else found[2:3]
        }
      )
    }
    for (k in which(expected$data == set)) {
      row <- expected[k, ]
      found <- unname(unlist(find(row$method, strsplit(row$quantity, " ")[[1]])))
      label <- paste(row[1:3], collapse = " ")
      expect_lt(abs(found[1] / row$estimate - 1), 1e-5, label = label)
      if (!is.na(row$se) && row$quantity != "complier share") expect_lt(abs(found[2] / row$se - 1), 1e-3, label = label)
    }
  }
})

# With two clusters, a standard error is one derivative in the weights.
expect_derivative <- function(analyse, data, estimate = "estimate", error = "std.error") {
  for (half in withr::with_seed(1, replicate(2, rbinom(nrow(data), 1, 0.5), simplify = FALSE))) {
    data$half <- half
    numerical <- numerical_influence(function(data) unlist(analyse(data)[estimate]), data, half)
    expect_equal(unlist(analyse(data)[error]), sqrt(2) * abs(numerical), tolerance = 1e-4, ignore_attr = TRUE)
  }
}

clustered <- function(data, ..., formula = binary, fitter = ivcox) {
  quietly(fitter(formula, data, ..., weights = "w", cluster = "half", control = tight))
}

test_that("each influence is the numerical derivative, with weights, strata, clusters and competing risks", {
  competing <- function(data) {
    clustered(data, "2sps", formula = Surv(time, event) ~ x + strata(g) | d | z, cause = "death")
  }
  for (type in c("cif", "survival", "rmst")) {
    expect_derivative(function(data) iv_curves(competing(data), c(1, 0.5), type = type, model = FALSE), data)
  }
  expect_derivative(
    function(data) iv_bounds(competing(data), 1), data, c("lower", "upper"), c("std.error.lower", "std.error.upper")
  )
  for (method in c("kappa_vtr", "2sri")) {
    expect_derivative(function(data) iv_curves(clustered(data, method), seq(0.2, 1, 0.2), type = "rmst"), data)
  }
  for (method in c("kappa", "kappa_v", "kappa_vtr", "marginal", "2sps")) {
    expect_derivative(function(data) iv_sensitivity(clustered(data, method), c(-0.1, 0.2)), data)
  }
  expect_derivative(function(data) iv_sensitivity(clustered(data, fitter = ivaddhaz), 0.1), data)
  expect_derivative(function(data) iv_sensitivity(clustered(data, "kappa", censoring = ~ strata(z)), 0.1), data)
})

test_that("with everyone complying, the curves are Aalen and Johansen's, and the bounds meet", {
  fit <- quietly(ivcox(Surv(time, event) ~ d | z, transform(data, d = z), cause = "death", weights = w))
  expected <- summary(survfit(Surv(time, event) ~ z, data, weights = w), times = c(0.5, 1))$pstate
  expect_equal(iv_curves(fit, c(0.5, 1), model = FALSE)$estimate[1:4], expected[, 3])
  survival <- iv_curves(fit, c(0.5, 1), type = "survival", model = FALSE)
  expect_equal(survival$estimate[1:4], expected[, 1])
  expect_equal(iv_bounds(fit, c(0.5, 1))[2:7], survival[5:6, c(3, 3, 5, 6, 4, 4)], ignore_attr = TRUE)
  expect_equal(iv_curves(fit, 100, model = FALSE)$estimate, rep(NA_real_, 3))
  expect_refusal(iv_curves(fit, type = "cif"), "iv_curves\\(fit, model = FALSE\\)", "unsupported")
})

test_that("split rows change nothing, and resampling gives like errors", {
  fit <- ivcox(binary, data, "kappa")
  split <- ivcox(Surv(entry, time, status) ~ x + strata(g) | d | z, split_rows(transform(data, entry = 0)), id = id)
  expect_equal(iv_curves(split, 1, model = FALSE)[3:4], iv_curves(fit, 1, model = FALSE)[3:4])
  expect_equal(iv_diagnostics(split)$inequalities, iv_diagnostics(fit)$inequalities)
  resampled <- withr::with_seed(1, update(fit, variance = "bootstrap"))
  errors <- function(fit) {
    c(
      iv_curves(fit, 1, model = FALSE, band = TRUE)$std.error, iv_bounds(fit, 1)$std.error.lower,
      iv_sensitivity(fit, 0.1)$std.error
    )
  }
  expect_lt(max(abs(errors(resampled) / errors(fit) - 1)), 0.3)
})

test_that("a restricted mean is the area under the curve, in a small sample and a large one", {
  for (n in c(500, 3e4)) {
    trial <- withr::with_seed(1, simulate_compliers(n))
    trial$time <- ceiling(trial$time * 400) / 400
    fit <- ivcox(Surv(time, status) ~ x | d | z, trial, variance = "analytic", control = list(checks = FALSE))
    survival <- matrix(iv_curves(fit, 0:399 / 400)$estimate, 400)
    areas <- iv_curves(fit, c(1, 0.25), type = "rmst")$estimate
    expect_equal(areas, c(rbind(colSums(survival), colSums(survival[1:100, ]))) / 400, tolerance = 1e-6)
  }
})

test_that("a band is the interval at one time, and between it and Bonferroni's at several", {
  fit <- ivcox(binary, data)
  width <- function(curves) with(curves[curves$difference, ], (conf.high - estimate) / std.error)
  for (model in c(TRUE, FALSE)) {
    expect_equal(width(iv_curves(fit, 1, model = model, band = TRUE)), 1.96, tolerance = 0.03)
    expect_equal(
      findInterval(width(iv_curves(fit, 1:10 / 8, model = model, band = TRUE)), c(2, qnorm(1 - 0.0025))), rep(1, 10)
    )
  }
})

test_that("the tests reject invalid instruments, and say that passing proves nothing", {
  withr::local_seed(1)
  trial <- simulate_compliers(4000, scenario = 2, compliers = 0.2)
  expect_output(print(summary(quietly(ivcox(Surv(time, status) ~ x | d | z, trial)))), "inequalities.*does not prove")
  trial$time <- trial$time / ifelse(trial$z == 1 & trial$group == "never-taker", 5, 1)
  expect_lt(iv_diagnostics(quietly(ivcox(Surv(time, status) ~ x | d | z, trial)))$inequalities$p.value, 0.01)
  for (method in c("marginal", "2sps")) {
    invalid <- ivcox(Surv(time, status) ~ x | d | z + z2, transform(data, time = time * exp(z2 / 2)), method)
    expect_lt(iv_diagnostics(invalid)$overidentification$p.value, 0.01)
    expect_output(print(summary(invalid)), "Over-identification: J = .* on 1 df")
  }
})

test_that("the conditional F finds treatments that the instruments cannot tell apart", {
  data$twin <- data$dose + withr::with_seed(2, rnorm(900, sd = 0.3))
  expect_warning(fit <- ivcox(Surv(time, status) ~ x | dose + twin | z + z2, data, "2sps"), "conditional F") |>
    expect_warning(class = "ivsurv_weak_instrument")
  left <- with(data, dose - twin * coef(lm(dose ~ fitted(lm(twin ~ x + z + z2)) + x))[2])
  expect_equal(fit$strength$F.conditional[1], 2 * anova(lm(left ~ x, data), lm(left ~ x + z + z2, data))$F[2])
  expect_gt(min(fit$strength$F), 100)
  one <- ivcox(binary, data)$strength
  expect_equal(c(one$F.effective, one$critical, one$F.conditional), c(one$F.clustered, qchisq(0.95, 1, 10), one$F))
})

test_that("no direct effect is the fit, the tipping points tip, and all of it plots", {
  withr::local_pdf(NULL)
  for (fit in list(ivcox(binary, data), ivcox(binary, data, "marginal"), quietly(ivaddhaz(binary, data)))) {
    found <- iv_sensitivity(fit)
    expect_equal(
      unlist(found[found$direct == 0, 2:3]), c(coef(fit)[1], se(fit)[1]), tolerance = 1e-6, ignore_attr = TRUE
    )
    tipped <- iv_sensitivity(fit, attr(found, "tipping"))
    expect_equal(diag(as.matrix(tipped[c(2, 4, 5)])), numeric(3), tolerance = 1e-6)
    expect_output(print(plot(found)), "would\\s+explain\\s+the\\s+whole")
  }
  offset <- ivcox(Surv(time, status) ~ x + strata(g) + offset(0.2 * z) | d | z, data, "marginal")
  expect_equal(iv_sensitivity(ivcox(binary, data, "marginal"), 0.2)$estimate, coef(offset)[[1]], tolerance = 1e-6)
  expect_warning(update(offset, method = "kappa"), "iv_sensitivity", class = "ivsurv_bias")
  expect_s3_class(plot(ivcox(binary, data), "model_free"), "iv_curves")
  expect_output(print(plot(iv_bounds(fit))), "Bounds")
  skip_if_not_installed("ggplot2")
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(found), 2)$y, found$estimate)
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(iv_bounds(fit, 1:2)), 2)$ymin, iv_bounds(fit, 1:2)$lower)
  free <- iv_curves(fit, 1, model = FALSE)
  expect_equal(
    ggplot2::layer_data(ggplot2::autoplot(iv_curves(fit, 1), overlay = free), 3)$y[c(2, 4)], free$estimate[1:2]
  )
})

test_that("what cannot be extended is a clear error", {
  delayed <- quietly(ivcox(Surv(entry, time, status) ~ x | d | z, data))
  expect_refusal(iv_curves(delayed, model = FALSE), "entry is delayed.*share treated", "unsupported")
  early <- quietly(ivcox(Surv(entry - 1, time, status) ~ x | d | z, data))
  expect_refusal(iv_curves(early, type = "rmst"), "from time 0", "unsupported")
  expect_refusal(iv_sensitivity(delayed), "marginal", "unsupported")
  expect_null(iv_diagnostics(delayed)$inequalities)
  expect_refusal(iv_bounds(ivcox(Surv(time, status) ~ dose | z, data, "2sps")), "binary", "unsupported")
  expect_refusal(iv_sensitivity(ivcox(binary, data, "2sri")), "linear", "unsupported")
  expect_refusal(iv_sensitivity(ivcox(Surv(time, status) ~ d | z + z2, data, "2sps")), "one instrument", "unsupported")
})

test_that("it does not matter which value of the instrument encourages", {
  turned <- transform(data, z = c("usual care", "offer")[z + 1])
  for (method in c("marginal", "wang", "2sps")) {
    fits <- lapply(list(data, turned), function(data) ivcox(binary, data, method, weights = w))
    same <- function(of) expect_equal(of(fits[[2]]), of(fits[[1]]), ignore_attr = TRUE, tolerance = 1e-6)
    same(function(fit) iv_bounds(fit, c(0.5, 1)))
    same(function(fit) iv_diagnostics(fit)[c("shares", "inequalities")])
    same(function(fit) iv_compare(fit)$compliers)
    same(function(fit) iv_balance(fit)["complier.mean"])
    same(function(fit) fit$shares)
  }
  expect_output(print(ivcox(binary, turned, "wang")), "Discouraged: z = usual care")
  expect_output(print(iv_sensitivity(fits[[2]], 0)), "Direct effect: z = usual care, against offer")
})
