data <- mixed_data()
fit <- ivcox(Surv(time, status) ~ x + b | d | z, data)

test_that("summary names the estimand, the compliers and the instrument's strength", {
  expect_output(print(summary(fit)), "among compliers.*exp\\(coef\\).*lower .95.*Compliers: [0-9.]+%.*F = ")
  expect_output(print(cox_estimators$marginal(data)), "whole population")
  expect_output(print(cox_estimators$cox_2sri(data)), "approximation")
  expect_output(
    print(ivaddhaz(Surv(time, event) ~ x | d | z, data, cause = "death")), "subdistribution hazard difference of death"
  )
  expect_equal(confint(fit), confint.default(fit))
  expect_equal(nobs(fit), sum(data$status))
})

test_that("diagnostics are their definitions", {
  propensity <- fitted(glm(z ~ x + b, binomial, data))
  always <- mean(data$d * (1 - data$z) / (1 - propensity))
  never <- mean((1 - data$d) * data$z / propensity)
  for (one in list(fit, update(fit, method = "2sps"))) {
    diagnostics <- iv_diagnostics(one)
    expect_equal(
      unlist(diagnostics$shares), c(compliers = 1 - always - never, always.takers = always, never.takers = never)
    )
    expect_equal(diagnostics$compliance$treated, as.vector(tapply(data$d, data$z, mean)))
    expect_equal(diagnostics$overlap$max, as.vector(tapply(propensity, data$z, max)))
  }
  kappa <- weights(update(fit, method = "kappa_v"))
  expect_equal(iv_diagnostics(fit)$weights$clipped, mean(kappa < 0.01 | kappa > 0.99))
  expect_equal(
    unlist(iv_diagnostics(update(fit, method = "kappa_v"))$weights[4:5]),
    c(negative = mean(kappa < 0), effective.n = sum(kappa)^2 / sum(kappa^2))
  )
  first <- lm(d ~ z + x + b, data)
  influence <- rowsum((model.matrix(first) %*% summary(first)$cov.unscaled)[, "z"] * resid(first), data$site)
  expect_equal(update(fit, cluster = site)$strength$F.clustered, coef(first)[["z"]]^2 / sum(influence^2))
  for (estimator in iv_estimators[names(iv_estimators) != "addhaz"]) {
    expect_output(print(iv_diagnostics(estimator(data))), "Instrument strength")
  }
})

test_that("balance compares means by instrument and by treatment", {
  table <- iv_balance(fit)
  expect_equal(table$by, rep(c("z = 1", "d = 1"), each = 2))
  welch <- t.test(x ~ z, data)
  expect_equal(c(table$mean.0[1], table$mean.1[1]), unname(welch$estimate))
  expect_equal(qnorm(table$p.value[1] / 2), -abs(welch$statistic[[1]]), tolerance = 2e-3)
  expect_equal(table$std.diff[1], diff(welch$estimate)[[1]] / sqrt(mean(tapply(data$x, data$z, var))), tolerance = 2e-3)
  expect_equal(table$complier.mean[1], weighted.mean(data$x, weights(update(fit, method = "kappa"))))
  expect_match(iv_balance(cox_estimators$marginal(data))$by, "^(z2|dose) > ")
})

test_that("the balance of a factor is that of its indicators, with weights and clusters too", {
  data$stage <- factor(data$id %% 4)
  data[c("s1", "s2", "s3")] <- lapply(1:3, function(level) as.numeric(data$stage == level))
  for (site in list(NULL, data$id %% 41, data$id %/% 2)) {
    by_factor <- iv_balance(ivcox(Surv(time, status) ~ x + stage | d | z, data, weights = w, cluster = site))
    by_columns <- iv_balance(ivcox(Surv(time, status) ~ x + s1 + s2 + s3 | d | z, data, weights = w, cluster = site))
    numbers <- c("mean.0", "mean.1", "std.diff", "p.value", "complier.mean")
    expect_equal(unlist(by_factor[numbers]), unlist(by_columns[numbers]))
  }
})

test_that("a comparison is its separate fits, and says why a subgroup has none", {
  data$arm <- ifelse(data$id <= 20 & data$z == 1, "tiny", "rest")
  fit <- ivcox(Surv(time, status) ~ x + b | d | z, data, weights = w)
  table <- iv_compare(fit, c("kappa_vtr", "2sps"), by = ~ b + arm, exponentiate = FALSE)
  part <- data[data$b == 1, ]
  separate <- list(
    coxph(Surv(time, status) ~ d + x, part, weights = w), coxph(Surv(time, status) ~ z + x, part, weights = w),
    ivcox(Surv(time, status) ~ x | d | z, part, weights = w),
    ivcox(Surv(time, status) ~ x | d | z, part, "2sps", weights = w)
  )
  rows <- table[table$subgroup == "b = 1", ]
  expect_equal(rows$estimate, sapply(separate, function(fit) coef(fit)[[1]]), tolerance = 1e-7)
  expect_equal(rows$std.error, sapply(separate, function(fit) se(fit)[[1]]), tolerance = 1e-7)
  expect_equal(c(rows$n[1], rows$compliers[1]), c(nrow(part), separate[[3]]$shares[[1]]))
  expect_match(table$note[table$subgroup == "arm = tiny" & table$method == "2sps"], "`z` is constant")
  expect_equal(
    iv_compare(additive_estimators$additive_2sri(data))$estimate[1], coef(additive_estimators$addhaz(data))[["d"]]
  )
  data <- data[order(data$x), ]
  row.names(data) <- NULL
  expect_refusal(iv_compare(fit, by = "arm"), "as they were when it was fitted")
})

test_that("predictions and curves are those of the weighted Cox model", {
  formula <- Surv(time, status) ~ d * poly(x, 2) + g + strata(b) + offset(z2 / 9) | z + poly(x, 2) + g
  fit <- ivcox(formula, data, ties = "breslow", control = tight)
  data$kappa <- weights(fit)
  last <- coxph(
    Surv(time, status) ~ d * poly(x, 2) + g + strata(b) + offset(z2 / 9), data, weights = kappa, ties = "breslow"
  )
  patients <- data[c(3, 8), ]
  expect_equal(
    predict(fit, patients), drop(model.matrix(last)[c(3, 8), ] %*% coef(last)) + patients$z2 / 9, tolerance = 1e-7
  )
  expect_equal(
    predict(fit, type = "survival"), exp(-predict(last, type = "expected")), tolerance = 1e-7, ignore_attr = TRUE
  )
  expect_equal(predict(fit, patients, type = "survival"), predict(fit, type = "survival")[c(3, 8)])
  treated <- predict(fit, transform(data, d = 1), times = 1, se.fit = FALSE)$estimate
  curves <- iv_curves(fit, times = 1)
  expect_equal(curves$estimate[2], weighted.mean(treated, data$kappa))
  expect_equal(curves$estimate[3], diff(curves$estimate[1:2]))
  expect_equal(iv_curves(fit, 1, type = "cif")$conf.low, c(1, 1, 0) - curves$conf.high)
  expect_equal(is.na(predict(fit, transform(patients, x = c(NA, 1)), times = 1)$estimate), c(TRUE, FALSE))
  expect_refusal(predict(fit, transform(patients, g = "r")), "`g` has the new value \"r\"")

  dosed <- ivaddhaz(Surv(time, status) ~ x | log(dose + 5) | z2, data)
  by_hand <- mean(predict(dosed, transform(data, dose = 2), times = 1, se.fit = FALSE)$estimate)
  expect_equal(iv_curves(dosed, 1, doses = c(0, 2))$estimate[2], by_hand)
})

test_that("every plot draws", {
  withr::local_pdf(NULL)
  withr::local_seed(1)
  before <- par("mfrow", "mai")
  for (name in setdiff(names(iv_estimators), "addhaz")) {
    one <- iv_estimators[[name]](data, variance = "bootstrap", control = iv_control(replicates = 20))
    expect_length(plot(one, c("instrument", "bootstrap")), 2)
    if (name != "pooled") {
      profile <- plot(one, "profile")
      expect_equal(profile$equation[21] / profile$equation[20], 0, tolerance = 1e-4, label = name)
    }
  }
  expect_equal(plot(fit, "weights")$weight, unname(weights(fit)))
  expect_s3_class(plot(fit), "iv_curves")
  expect_s3_class(plot(iv_curves(fit), difference = TRUE), "iv_curves")
  expect_s3_class(plot(iv_compare(fit, by = ~g)), "iv_compare")
  expect_s3_class(plot(addhaz(Surv(time, status) ~ d + x, data)), "ivsurv_constancy")
  expect_equal(unique(plot(addhaz(Surv(time, status) ~ tv(d) + x, data))$term), "d")
  expect_equal(par("mfrow", "mai"), before)
})

test_that("fits work with update, broom's verbs, lmtest and mice", {
  expect_same_fit(update(fit, . ~ . - b | . | .), ivcox(Surv(time, status) ~ x | d | z, data))
  expect_equal(nrow(model.frame(fit)), nrow(data))
  table <- tidy(fit, exponentiate = TRUE, conf.int = TRUE)
  expect_equal(
    as.matrix(table[c("estimate", "conf.low", "conf.high")]), exp(cbind(coef(fit), confint(fit))), ignore_attr = TRUE
  )
  expect_equal(glance(fit)$statistic.wald, drop(coef(fit) %*% solve(vcov(fit), coef(fit))))
  skip_if_not_installed("lmtest")
  expect_equal(lmtest::coeftest(fit)[, 4], summary(fit)$coefficients[, 5])
  skip_if_not_installed("mice")
  holes <- data[c("time", "status", "d", "z", "x")]
  holes$x[1:100] <- NA
  imputed <- mice::mice(holes, m = 3, printFlag = FALSE, seed = 1)
  fits <- with(imputed, ivcox(Surv(time, status) ~ x | d | z))
  pooled <- mice::pool(fits)$pooled
  expect_equal(pooled$estimate, unname(rowMeans(sapply(fits$analyses, coef))))
  expect_equal(pooled$ubar, unname(rowMeans(sapply(fits$analyses, se)^2)))
})

test_that("terms made from the treatment are made again at each dose, or refused", {
  curves <- function(formula, ...) iv_curves(quietly(ivcox(formula, data, ...)), 1)$estimate
  b <- rev(data$b) # not the column, and must not be taken for it
  expected <- curves(Surv(time, status) ~ d + d:b + I(2 * b) + b | z + I(2 * b) + b)
  expect_equal(curves(Surv(time, status) ~ d + I(d * b) + I(2 * b) | z + I(2 * b)), expected)
  expect_equal(curves(Surv(time, status) ~ b | d * b | z * b), expected)
  expect_equal(curves(Surv(data$time, data$status) ~ data$d * data$b | data$z * data$b), expected)
  data$arm <- factor(data$d, 0:1, c("no", "yes"))
  expect_equal(curves(Surv(time, status) ~ arm + I((arm == "yes") * b) + b | z + b), expected)

  dosed <- function(formula) iv_curves(quietly(ivcox(formula, data, "2sps")), 1, doses = c(0, 2))$estimate
  unit <- 10
  expect_equal(dosed(Surv(time, status) ~ I(dose / unit) | z2), dosed(Surv(time, status) ~ dose | z2))
  expect_equal(dosed(Surv(time, status) ~ scale(dose) | z2), dosed(Surv(time, status) ~ dose | z2))
  expect_equal(
    dosed(Surv(time, status) ~ poly(dose, 2) | z + z2), dosed(Surv(time, status) ~ dose + I(dose^2) | z + z2)
  )
  expect_equal(dosed(Surv(time, status) ~ I(dose - mean(dose)) | z2), dosed(Surv(time, status) ~ dose | z2))
  expect_refusal(dosed(Surv(time, status) ~ rank(dose) | z2), "cannot be worked out at a dose")
  expect_refusal(dosed(Surv(time, status) ~ offset(dose / 5) | dose | z2), "cannot be worked out at a dose")
  expect_refusal(curves(Surv(time, status) ~ b + I(data$d * b) | d | z), "cannot be worked out at a dose")
})

test_that("subgroups carry the user's values, and subsets of a table still plot", {
  withr::local_pdf(NULL)
  table <- iv_compare(ivcox(Surv(time, status) ~ x | d | z, transform(data, z = z + 1)), by = ~z)
  expect_equal(unique(table$n[table$subgroup == "z = 2"]), sum(data$z))
  expect_equal(attr(plot(subset(table, method != "itt")), "scale"), "Hazard ratio")
  expect_s3_class(plot(subset(iv_curves(fit), time < 1)), "iv_curves")
  expect_match(iv_compare(ivcox(Surv(time, status) ~ d * x | z * x, data))$note[2], "overall effect")
  expect_warning(
    ivaddhaz(Surv(entry, time, status) ~ x | d | z, split_rows(data), cluster = id), "give `id`",
    class = "ivsurv_data"
  )
})

test_that("plots start where follow-up does, take a style, and give an estimate that is off the edge", {
  drawn <- function(code) {
    path <- withr::local_tempfile()
    withr::with_pdf(path, compress = FALSE, code)
    Filter(validUTF8, readLines(path, warn = FALSE)) # one line of a PDF is binary
  }
  late <- ivaddhaz(Surv(50 + entry, 50 + time, status) ~ tv(x) | d | z, data)
  for (which in c("curves", "cumulative")) {
    drawn({
      plot(late, which)
      expect_gt(par("usr")[1], 49)
    })
  }
  red <- "^1.000 0.000 0.000 (SCN|RG)$"
  for (object in list(fit, iv_curves(fit), iv_compare(fit), test_constant(fit, 20))) {
    styled <- drawn(plot(object, col = "red", lty = 2, lwd = 4))
    for (pattern in c(red, "^3.00 w$", "^\\[ .+\\] 0 d$")) expect_match(styled, pattern, all = FALSE)
    expect_false(any(grepl(red, drawn(plot(object)))))
  }
  comparison <- iv_compare(fit)
  expect_match(drawn(plot(comparison, xlim = c(2, 3))), sprintf("%.2f", comparison$estimate[3]), all = FALSE)
})
