rows <- Surv(start, stop, status) ~ d | z
shares <- Surv(stop, status) ~ share | z

# Half of the experimental arm stop treatment at progression.
trial <- withr::with_seed(1, simulate_switching(400, psi = -0.7, stopping = 0.5))
trial <- transform(trial, age = 60 + 10 * sin(id), site = letters[1 + id %% 3], w = 1 + id %% 4)
patients <- trial[!duplicated(trial$id, fromLast = TRUE), ]
patients$treated <- c(rowsum(trial$d * (trial$stop - trial$start), trial$id))
patients <- transform(patients, share = treated / stop, switched = treated != z * stop)
fit <- ivaft(rows, trial, id, cutoff)

# The patients with their untreated times, by the definition.
untreated <- function(psi, k = 1, recensor = TRUE) {
  u <- patients$stop + expm1(k * psi) * patients$treated
  limit <- if (recensor) patients$cutoff + patients$cutoff * pmin(0, expm1(k * psi)) else Inf
  data.frame(patients, u = pmin(u, limit), event = patients$status * (u <= limit), cut = u > limit)
}

# The two trials of the reference values, with their shares of time treated.
shared_trials <- function(immdef, shiva) {
  immdef[c("z", "time", "status", "cutoff")] <- immdef[c("imm", "progyrs", "prog", "censyrs")]
  immdef$d <- ifelse(immdef$z == 1, 1, immdef$xo * (1 - immdef$xoyrs / immdef$time))
  shiva$d <- abs(shiva$z - ifelse(is.na(shiva$switch_time), 0, 1 - shiva$switch_time / shiva$time))
  list(immdef = immdef, shiva = shiva)
}

test_that("every reference value for switching is matched", {
  expected <- shared_data("expected-switching.csv")
  trials <- shared_trials(shared_data("immdef.csv"), shared_data("shiva.csv"))
  for (k in seq_len(nrow(expected))) {
    case <- expected[k, ]
    formula <- as.formula(paste("Surv(time, status) ~", if (nzchar(case$covariates)) case$covariates else 1, "| d | z"))
    found <- quietly(ivaft(
      formula, trials[[case$data]],
      censor_time = cutoff, recensor = case$recensor, modifier = ifelse(z == 1, 1, case$control_modifier)
    ))
    wanted <- unlist(case[c("psi", "psi.low", "psi.high")])
    expect_lt(max(abs(c(coef(found), found$interval) - wanted)[!is.na(wanted)]), 1e-3)
    ratios <- unlist(case[c("ratio", "ratio.low", "ratio.high")])
    expect_lt(max(abs(found$observed.ratio / ratios - 1)), if (case$data == "shiva") 0.05 else 1e-3)
  }
  fits <- lapply(trials, function(data) expect_silent(ivaft(Surv(time, status) ~ d | z, data, censor_time = cutoff)))
  expect_equal(round(iv_compare(fits$immdef)$estimate[1], 3), 0.974)
  expect_equal(round(iv_compare(fits$shiva)$estimate[1], 2), 1.28)
  expect_output(print(fits$shiva), width = 200, "0.176 by the robust score test.*0.185 by the classical log-rank")
  # These start the bisection from other brackets, so that it ends on both sides of the step.
  for (k in c(0.7, 0.9, 1.3, 1.7, 2.3)) {
    rescaled <- ivaft(Surv(time, status) ~ d | z, trials$shiva, censor_time = cutoff, modifier = k)
    expect_equal(rescaled[c("hazard.ratio", "observed.ratio")], fits$shiva[c("hazard.ratio", "observed.ratio")])
  }
})

test_that("the hazard ratio as observed is a Cox fit to the adjusted times, with the log-rank p-value", {
  adjusted <- iv_counterfactual(fit)
  direct <- untreated(coef(fit))
  expect_named(adjusted, c("id", "z", "time", "status", "observed.time", "observed.status", "recensored"))
  expect_equal(adjusted$id, patients$id)
  expect_equal(adjusted$time, with(direct, ifelse(z == 1, stop, u)))
  expect_equal(adjusted$status, with(direct, ifelse(z == 1, status, event)))
  expect_equal(adjusted$recensored, direct$cut & direct$z == 0)
  expect_equal(unname(as.list(adjusted[5:6])), list(patients$stop, patients$status))

  log_ratio <- coef(coxph(Surv(time, status) ~ z, adjusted))[[1]]
  chisq <- survdiff(Surv(stop, status) ~ z, patients)$chisq
  expect_equal(unname(fit$observed.ratio), exp(log_ratio + c(0, 1, -1) * qnorm(0.975) * log_ratio / sqrt(chisq)))
  expect_equal(fit$log.rank[["p.value"]], pchisq(chisq, 1, lower.tail = FALSE))
  expect_equal(
    as.matrix(fit$arms[-1]), with(direct, rowsum(cbind(1, switched, status, status * cut), z)), ignore_attr = TRUE
  )
  printed <- paste(capture.output(fit), collapse = " ")
  expect_match(printed, "Hazard ratio as observed.*coef.*Always-treated.*Switchers.*Lost to re-censoring")
  expect_no_match(c(printed, capture.output(summary(fit))), "F = ", all = TRUE)
})

test_that("the classical test allows for ties and strata, and gives way to the robust one with weights", {
  tied <- transform(patients, stop = ceiling(50 * stop), cutoff = 200)
  found <- ivaft(Surv(stop, status) ~ strata(site) | share | z, tied, censor_time = cutoff)
  expect_equal(found$log.rank[["statistic"]]^2, survdiff(Surv(stop, status) ~ z + strata(site), tied)$chisq)
  for (found in list(update(fit, weights = w), update(fit, cluster = id %/% 2))) {
    expect_true(all(is.na(found$log.rank)))
    expect_equal(abs(found$log.observed.ratio[[1]] / found$log.observed.ratio[[2]]), abs(found$statistic))
  }
})

test_that("covariates, a modifier and no re-censoring solve the score test of their definition", {
  found <- ivaft(
    Surv(start, stop, status) ~ log(age) + site | d | z, trial, id, recensor = FALSE, modifier = ifelse(z == 1, 1, 0.5)
  )
  statistic <- function(psi) {
    data <- untreated(psi, ifelse(patients$z == 1, 1, 0.5), recensor = FALSE)
    null <- coxph(Surv(u, event) ~ log(age) + site, data, ties = "breslow", timefix = FALSE)
    full <- update(null, . ~ z + ., init = c(0, coef(null)), iter.max = 0)
    influence <- residuals(full, "dfbeta")[, 1]
    sum(influence) / sqrt(sum(influence^2))
  }
  crosses <- function(psi, level) (statistic(psi - 2e-6) - level) * (statistic(psi + 2e-6) - level) < 0
  expect_true(all(mapply(crosses, c(coef(found), found$interval), qnorm(c(0.5, 0.975, 0.025)))))
  expect_equal(found$statistic, statistic(0), tolerance = 1e-6)
  adjusted <- iv_counterfactual(found)
  expect_equal(adjusted[c("age", "site")], data.frame(age = patients$age, site = factor(patients$site)))
  expect_equal(found$observed.ratio[[1]], exp(coef(coxph(Surv(time, status) ~ z + log(age) + site, adjusted))[[1]]))
  expect_false(any(adjusted$recensored))
  expect_output(print(found), width = 200, "1 in the experimental arm and 0.5 in the controls.*not re-censored")
  expect_equal(coef(update(fit, modifier = 2)), coef(fit) / 2, tolerance = 1e-5)
})

test_that("the adjusted times keep the user's names and codes", {
  named <- with(patients, data.frame(months = stop, died = status, share, arm = z + 1, time = age, site, cutoff, w))
  adjusted <- iv_counterfactual(
    ivaft(Surv(months, died) ~ time + strata(site) | share | arm, named, censor_time = cutoff, weights = w, subset = -1)
  )
  wanted <- with(named, data.frame(id = seq_along(arm), arm, time.1 = time, site, w))
  expect_equal(adjusted[1:5], wanted[-1, ], ignore_attr = "row.names")
  expect_refusal(iv_counterfactual(wcoxph(Surv(stop, status) ~ z, patients)), "ivaft", "argument")
})

test_that("the search widens to the estimate and its limits, as far as max_psi", {
  far <- withr::with_seed(1, simulate_switching(psi = 3))
  expect_equal(findInterval(3, expect_silent(ivaft(rows, far, id, cutoff))$interval), 1)
  expect_warning(narrow <- update(fit, max_psi = 1.2), "raise `max_psi`", class = "ivsurv_weak_instrument")
  expect_equal(narrow$interval, c(-Inf, fit$interval[2]))
  expect_warning(update(fit, max_psi = 0.5), "between -0.5 and 0.5.*raise `max_psi`", class = "ivsurv_no_root")
  halved <- update(fit, modifier = 0.5)
  expect_true(coef(halved) > -2 && is.finite(halved$interval[1]) && halved$interval[1] < -2)
  expect_refusal(update(fit, max_psi = 100), "at most 20", "argument")
})

test_that("times that are rounded to visits raise a warning, whose advice works", {
  withr::local_seed(1)
  z <- rep(0:1, 1000)
  switches <- z == 0 & runif(2000) < 0.2
  time <- pmin(ceiling(2 * rexp(2000, 0.4 * exp(-0.15 * (z | switches)))) / 2, 5.5)
  visits <- data.frame(z, d = as.numeric(z | switches), time, status = time < 5.5)
  expect_match(said(ivaft(Surv(time, status) ~ d | z, visits, censor_time = 5.5)), "`time` are tied", all = FALSE)
  visits$time <- visits$time - visits$status * runif(2000, 0, 0.5)
  expect_silent(ivaft(Surv(time, status) ~ d | z, visits, censor_time = 5.5))
})

test_that("a modifier that is wrong or doubtful is named", {
  expect_refusal(update(fit, modifier = -age), "`-age` is -.* in row .* must not be negative", "data")
  expect_refusal(update(fit, modifier = stop), "`stop` changes within a subject", "data")
  expect_refusal(update(fit, modifier = 0), "no effect to estimate", "data")
  expect_refusal(update(fit, modifier = site), "`site`", "data")
  expect_refusal(update(fit, recensor = "no"), "TRUE or FALSE", "argument")
  expect_warning(
    ivaft(shares, patients, censor_time = cutoff, modifier = ifelse(z == 0 & switched, 0.5, 1)),
    "those who switched and those who did not", class = "ivsurv_bias"
  )
})

test_that("the curves, medians and restricted means are those of survfit", {
  fit$spec$options$replicates <- 2
  adjusted <- iv_counterfactual(fit)
  groups <- list(adjusted[adjusted$z == 1, 3:4], adjusted[adjusted$z == 0, 5:6], adjusted[adjusted$z == 0, 3:4])
  wanted <- lapply(groups, function(group) survfit(Surv(group[[1]], group[[2]]) ~ 1))
  contrasted <- function(values, by = `-`) c(values, by(values[1], values[2:3]))
  survival <- vapply(wanted, function(curve) summary(curve, times = 1)$surv, 0)
  expect_equal(iv_curves(fit, 1)$estimate, contrasted(survival))
  expect_equal(iv_curves(fit, 1, contrast = "ratio")$estimate, contrasted(1 - survival, `/`))
  expect_equal(iv_curves(fit, 1, contrast = "nnt")$estimate[4:5], 1 / (survival[1] - survival[2:3]))
  tables <- vapply(wanted, function(curve) summary(curve, rmean = 1.5)$table[c("rmean", "median")], c(0, 0))
  expect_equal(iv_curves(fit, 1.5, type = "rmst")$estimate, contrasted(tables[1, ]))
  expect_equal(iv_curves(fit, type = "median")$estimate, contrasted(tables[2, ]))
  # Re-censoring ends the adjusted controls' follow-up before time 3.
  expect_equal(is.na(iv_curves(fit, 3)$estimate), c(FALSE, FALSE, TRUE, FALSE, TRUE))

  curves <- iv_curves(fit)
  expect_named(curves, names(iv_curves(fit, 1, itt = TRUE)))
  marks <- subset(attr(curves, "censored"), curve == "Adjusted controls")
  censored <- wanted[[3]]$n.censor > 0
  expect_equal(list(marks$time, marks$estimate), list(wanted[[3]]$time[censored], wanted[[3]]$surv[censored]))
  at_risk <- subset(attr(curves, "at_risk"), group == "Adjusted controls")
  expect_equal(at_risk$n[findInterval(wanted[[3]]$time, at_risk$time)], wanted[[3]]$n.risk)
  expect_refusal(iv_curves(fit, doses = 0:1), "leave out `doses`", "argument")
  expect_refusal(iv_curves(fit, band = TRUE), "pointwise", "unsupported")
  expect_refusal(iv_curves(fit, 1, type = "median"), "no `times`", "argument")
})

test_that("the bootstrap estimates psi again in every sample", {
  # With two clusters, a sample is the first twice, the second twice, or the whole trial.
  halves <- withr::with_seed(1, quietly(update(fit, cluster = id %% 2, variance = "bootstrap")))
  parts <- c(list(fit), lapply(0:1, function(half) {
    ivaft(rows, trial[trial$id %% 2 == half, ], id, cutoff, control = list(replicates = 2))
  }))
  expect_equal(unname(halves$observed.percentile[2:3]), range(vapply(parts, function(one) one$observed.ratio[[1]], 0)))
  parts[[1]]$spec$options$replicates <- 2
  means <- vapply(parts, function(one) iv_curves(one, 1, type = "rmst")$estimate, numeric(5))
  found <- iv_curves(halves, 1, type = "rmst")
  expect_equal(rbind(found$conf.low, found$conf.high), apply(means, 1, range), tolerance = 1e-6)
})

test_that("each row of the sensitivity analysis is the fit with that modifier", {
  table <- iv_sensitivity(fit, modifier = c(0, 0.5, 1))
  expect_equal(table$recensor, rep(c(TRUE, FALSE), each = 3))
  expect_equal(table$estimate[c(1, 4)], rep(coef(coxph(Surv(stop, status) ~ z, patients))[[1]], 2))
  jackknifed <- update(fit, cluster = id %% 8, variance = "jackknife")
  for (base in list(fit, jackknifed)) {
    table <- iv_sensitivity(base, modifier = 0.5)
    for (k in 1:2) {
      one <- update(base, modifier = ifelse(z == 1, 1, 0.5), recensor = k == 1)
      expect_equal(exp(unlist(table[k, c("estimate", "conf.low", "conf.high")])), one$observed.ratio)
      expect_equal(unlist(table[k, c("psi", "psi.low", "psi.high")]), c(coef(one), confint(one)), ignore_attr = TRUE)
    }
  }
  expect_output(print(table), "With re-censoring.*Hazard ratio as observed.*Without re-censoring")
  expect_false(any(iv_sensitivity(ivaft(rows, trial, id, recensor = FALSE), modifier = 1)$recensor))
  expect_refusal(iv_sensitivity(fit, 0.1), "use `modifier`", "argument")
  expect_refusal(iv_sensitivity(fit, modifier = -1), "negative", "argument")
})

test_that("the simple analyses are those of coxph, from rows or from shares", {
  found <- ivaft(Surv(start, stop, status) ~ age + strata(site) | d | z, trial, id, cutoff, weights = w)
  table <- iv_compare(found, exponentiate = FALSE)
  switcher <- trial$id %in% patients$id[patients$switched]
  subsets <- list(
    as_treated = TRUE, censor_switchers = trial$d == trial$z, exclude_switchers = !switcher,
    censor_control_switchers = trial$d <= trial$z, exclude_control_switchers = !switcher | trial$z == 1
  )
  for (name in names(subsets)) {
    data <- transform(trial, term = if (name == "as_treated") d else z)[subsets[[name]], ]
    wanted <- coxph(Surv(start, stop, status) ~ term + age + strata(site), data, weights = w, cluster = id)
    expect_equal(unlist(table[table$method == name, c("estimate", "std.error")]), c(coef(wanted)[1], se(wanted)[1]),
      ignore_attr = TRUE, tolerance = 1e-6, label = name
    )
  }
  expect_equal(unique(table$n), 400)
  expect_equal(table$p.value[2:3], rep(found$p.value, 2))
  expect_equal(exp(unlist(table[3, c("estimate", "conf.low", "conf.high")])), found$observed.ratio)

  one_row <- iv_compare(ivaft(Surv(stop, status) ~ age + strata(site) | share | z, patients, id, cutoff, weights = w))
  expect_equal(one_row[c("estimate", "std.error")], iv_compare(found)[c("estimate", "std.error")], ignore_attr = TRUE)
  expect_equal(grepl("assumed", one_row$note), grepl("as_treated|censor", one_row$method))

  by_site <- iv_compare(fit, by = ~site)
  part <- update(fit, subset = site == "a")
  expect_equal(unlist(by_site[by_site$subgroup == "site = a", ][3, c("n", "estimate", "p.value")]),
    c(part$nsubject, part$observed.ratio[1], part$p.value), ignore_attr = TRUE
  )
})

test_that("a fit that release 0.2.0 saved has the new results", {
  for (saved in readRDS(test_path("release", "record-0.2.0.rds"))$fits[c("ivaft_bootstrap", "ivaft_positional")]) {
    expect_output(print(saved), "Hazard ratio as observed.*Switchers")
    adjusted <- iv_counterfactual(saved)
    expect_equal(nrow(adjusted), saved$nsubject)
    expect_equal(iv_compare(saved)$estimate[3], summary(saved)$observed.ratio[[1]])
    expect_equal(iv_sensitivity(saved, modifier = 1)$psi[1], coef(saved)[[1]], tolerance = 1e-5)
    expect_false(anyNA(iv_curves(saved, 1)[c("estimate", "conf.low")]))
  }
})
