# Times at which part of the sample is not observed.

two_sites <- function(n = 6000, end = Inf) {
  withr::local_seed(1)
  trial <- simulate_compliers(n)
  trial$site <- c("a", "b")
  cut <- trial$site == "b" & trial$time > end
  trial[cut, c("time", "status")] <- list(end, 0)
  trial
}
by_site <- Surv(time, status) ~ x + strata(site) | d | z
patients <- data.frame(d = 0, x = 0, site = c("a", "b"))

test_that("a prediction past its own stratum's follow-up is NA, in every model", {
  trial <- two_sites(end = 0.16)
  fits <- list(
    ivcox(by_site, trial, "kappa"), ivcox(by_site, trial, "2sri"), quietly(ivaddhaz(by_site, trial)),
    addhaz(Surv(time, status) ~ d + x + strata(site), trial)
  )
  for (fit in fits) {
    predicted <- expect_silent(predict(fit, patients, times = c(0.15, 0.17, 1)))
    expect_equal(is.na(predicted$estimate), c(FALSE, FALSE, FALSE, FALSE, TRUE, TRUE))
    expect_equal(is.na(predicted$std.error), is.na(predicted$estimate))
  }
  # The stratum that is followed keeps the truth, exp(-1).
  expect_equal(predict(fits[[1]], patients[1, ], times = 1)$estimate, exp(-1), tolerance = 0.1)
})

test_that("a curve that needs such predictions is NA, and the warning names the stratum", {
  fit <- ivcox(by_site, two_sites(end = 0.16), "kappa")
  for (type in c("survival", "cumhaz", "rmst")) {
    expect_warning(
      curves <- iv_curves(fit, c(0.15, 1), type = type), '"b" of `strata\\(site', class = "ivsurv_follow_up"
    )
    expect_equal(is.na(curves$estimate), rep(c(FALSE, TRUE), 3))
    expect_equal(is.na(curves$conf.low), is.na(curves$estimate))
  }
  expect_equal(expect_silent(iv_curves(fit, 0.15))$estimate[1], exp(-0.15), tolerance = 0.02)
  expect_warning(iv_curves(fit), class = "ivsurv_follow_up")
  resampled <- update(fit, variance = "bootstrap", control = iv_control(replicates = 5))
  expect_equal(is.na(quietly(iv_curves(resampled, c(0.15, 1)))$std.error), rep(c(FALSE, TRUE), 3))
})

test_that("analyses that pool the strata, or give them time-varying effects, keep their values and warn", {
  trial <- two_sites(end = 0.16)
  fit <- ivcox(by_site, trial, "kappa")
  varying <- addhaz(Surv(time, status) ~ d + tv(site), trial)
  expect_warning(curves <- iv_curves(fit, 1, model = FALSE), '"b"', class = "ivsurv_follow_up")
  expect_equal(curves$estimate[1], exp(-1), tolerance = 0.15)
  expect_warning(iv_bounds(fit, 1), class = "ivsurv_follow_up")
  expect_warning(predict(varying, patients, times = 1), "`siteb`", class = "ivsurv_follow_up")
  expect_warning(cumulative_coef(varying, 1), class = "ivsurv_follow_up")
  expect_silent(cumulative_coef(varying, 0.15))
})

test_that("time before a stratum's first entry is unknown too", {
  trial <- transform(two_sites(), entry = c(0, 0.6), p = plogis(x))
  entered <- subset(trial, time > entry)
  fit <- ivcox(Surv(entry, time, status) ~ x + strata(site) | d | z, entered, "kappa", propensity = p)
  expect_warning(curves <- iv_curves(fit, 0.5), '"b"', class = "ivsurv_follow_up")
  expect_true(all(is.na(curves$estimate)))
  expect_equal(is.na(predict(fit, patients, times = 0.5)$estimate), c(FALSE, TRUE))
  # Later on, the prediction is that of a subject who survived to 0.6.
  expect_warning(later <- predict(fit, patients[2, ], times = 1), '"b"', class = "ivsurv_follow_up")
  expect_equal(later$estimate, exp(-0.4), tolerance = 0.1)

  late <- ivcox(Surv(entry, time, status) ~ x | d | z, subset(trial, time > entry & entry > 0), "kappa", propensity = p)
  expect_equal(is.na(iv_curves(late, c(0.3, 1))$estimate[1:2]), c(TRUE, FALSE))
  expect_output(print(iv_curves(late, 1)), "Given no event before time 0.6")
})

test_that("a trivial shortfall, and the far tail of clean data, raise nothing", {
  trial <- two_sites(end = 0.995)
  trial[trial$time > 1, c("time", "status")] <- list(1, 0)
  fit <- ivcox(by_site, trial, "kappa")
  expect_equal(expect_silent(iv_curves(fit, 1))$estimate[1], exp(-1), tolerance = 0.1)
  expect_false(anyNA(expect_silent(predict(fit, patients, times = 1))))

  for (sites in c(2, 40)) {
    fit <- ivcox(by_site, transform(two_sites(), site = seq_len(6000) %% sites), "2sps")
    for (type in c("survival", "cumhaz", "rmst")) expect_silent(iv_curves(fit, type = type))
    expect_false(anyNA(expect_silent(iv_curves(fit, c(0.5, 1, 2)))))
    expect_silent(iv_bounds(fit))
  }
})

test_that("a censoring group that cuts everyone's follow-up short is named, with the events lost", {
  trial <- transform(two_sites(3000), site = "large")
  trial$site[order(trial$time)[c(300, 600, 900)]] <- "tiny"
  lost <- sum(trial$status[trial$time > sort(trial$time)[900]])
  for (method in c("kappa", "wang")) {
    expect_warning(
      ivcox(Surv(time, status) ~ x | d | z, trial, method, censoring = ~ strata(site)),
      paste0('"tiny".*3 subjects.*loses ', lost, " of the ", sum(trial$status)), class = "ivsurv_stopped"
    )
  }
  expect_silent(ivcox(Surv(time, status) ~ x | d | z, two_sites(3000), "kappa", censoring = ~ strata(site)))
})

test_that("the structural Cox model warns if a cell is not followed to the time of its comparison", {
  trial <- two_sites()
  cut <- trial$z == 1 & trial$time > 0.5
  trial[cut, c("time", "status")] <- list(0.5, 0)
  expect_warning(ivcox(Surv(time, status) ~ d | z, trial, "g"), "`at` in iv_control", class = "ivsurv_follow_up")
  expect_silent(ivcox(Surv(time, status) ~ d | z, trial, "g", control = iv_control(at = 0.5)))
})

test_that("an instrument that varies with the entry time warns, and adjusting for that is right and quiet", {
  withr::local_seed(1)
  n <- 1e5
  age <- runif(n, 50, 85)
  z <- rnorm(n) + (age - 67) / 30
  d <- rbinom(n, 1, plogis(z - (age - 67) / 15))
  life <- log1p(rexp(n) * 0.07 / (0.02 * exp(0.07 * (age - 67) - 0.3 * d))) / 0.07
  cohort <- data.frame(age, exit = age + pmin(life, 5), status = +(life < 5), z, d, coin = rbinom(n, 1, 0.5))
  fit_with <- function(fitter, formula, ...) do.call(fitter, list(formula, quote(cohort), ...))
  for (call in list(list("ivcox", "2sps"), list("ivcox", "2sri"), list("ivaddhaz", "2sps"))) {
    expect_warning(
      fit_with(call[[1]], Surv(age, exit, status) ~ d | z, call[[2]]), "add `age` to", class = "ivsurv_entry_time"
    )
    expect_silent(fit_with(call[[1]], Surv(age, exit, status) ~ age | d | z, call[[2]]))
  }
  expect_silent(ivcox(Surv(age, exit, status) ~ age | d | I(z > 0), cohort, "kappa"))
  adjusted <- expect_silent(ivcox(Surv(age, exit, status) ~ splines::ns(age, 3) | d | z, cohort, "2sps"))
  expect_lt(abs(coef(adjusted)[["d"]] + 0.3), 3 * se(adjusted)[["d"]])
  expect_silent(ivcox(Surv(age, exit, status) ~ d | I(z - (age - 67) / 30), cohort, "2sps"))
})
