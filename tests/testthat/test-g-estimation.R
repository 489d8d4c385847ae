data <- mixed_data(800)
trial <- withr::with_seed(
  1, transform(simulate_switching(600), x = sin(id), w = 1 + id %% 3, g = id %% 2, site = id %% 45)
)

additive_g <- function(formula, data, ..., centre = TRUE) {
  quietly(do.call(ivaddhaz, list(formula, quote(data), "g", ..., control = iv_control(centre = centre))))
}

immdef_rows <- function(immdef) {
  end <- immdef$progyrs
  begins <- ifelse(immdef$imm == 1, 0, ifelse(immdef$xo == 1, immdef$xoyrs, end))
  rows <- rbind(
    data.frame(immdef, start = 0, stop = begins, status = immdef$prog * (begins == end), d = 0),
    data.frame(immdef, start = begins, stop = end, status = immdef$prog, d = 1)
  )
  rows$id <- seq_along(end)
  rows[rows$start < rows$stop, ]
}

test_that("every reference value is matched", {
  expected <- subset(shared_data("expected-g.csv"), data != "rotterdam_competing")
  fathers <- subset(shared_data("jtpa.csv"), children == 1 & male == 1)
  rows <- immdef_rows(shared_data("immdef.csv"))
  sets <- list(
    fathers = list(Surv(days, delta) ~ age + hsged + white + married | jtpa | treatment, fathers),
    vitd = list(Surv(time, death) ~ age | vitd | filaggrin, shared_data("vitd.csv")),
    immdef = list(Surv(start, stop, status) ~ d | imm, rows, id = "id")
  )
  find <- function(set, method, quantity) {
    setting <- function(name) {
      if (grepl(paste0(" ", name, " = "), method)) {
        eval(str2lang(sub(paste0(".* ", name, " = ([^,]*).*"), "\\1", method)))
      }
    }
    arguments <- sets[[set]]
    if (method == "rpsft") {
      fit <- do.call(ivaft, c(arguments, censor_time = "censyrs"))
      values <- c(
        psi = coef(fit)[[1]], lower = fit$interval[1], upper = fit$interval[2], log_hr = log(fit$hazard.ratio[[1]])
      )
      return(c(values[[quantity]], se(fit)))
    }
    if (startsWith(method, "scox")) {
      if (grepl("no covariates", method)) arguments[[1]][[3]][[2]][[2]] <- 1
      fit <- do.call(ivcox, c(arguments, method = "g", list(control = iv_control(at = setting("t")))))
      return(c(coef(fit), se(fit)))
    }
    control <- iv_control(centre = setting("centre"), margin = setting("margin") %||% if (set == "vitd") 1 else 2)
    fit <- do.call(ivaddhaz, c(arguments, method = "g", tau = setting("tau"), list(control = control)))
    time <- as.numeric(gsub("\\D", "", quantity))
    unlist(switch(substr(quantity, 1, 1),
      t = c(fit$tau, NA), b = c(coef(fit), se(fit)), B = cumulative_coef(fit, time)[3:4],
      A = {
        # A prediction is a running maximum, so A is reached through doses at which A + dose B rises.
        dose <- list(vitd = c(60, 61), fathers = 1:2, immdef = c(0, 0.5))[[set]]
        at <- predict(fit, list2DF(named(fit$spec$treatments, dose)), times = time, type = "cumhaz")
        b <- cumulative_coef(fit, time)
        variance <- solve(cbind(1, dose), at$std.error^2 - (dose * b$std.error)^2)[1]
        c(at$estimate[1] - dose[1] * b$estimate, sqrt(variance))
      }
    ))
  }
  for (k in seq_len(nrow(expected))) {
    row <- expected[k, ]
    found <- unname(quietly(find(row$data, row$method, row$quantity)))
    label <- paste(row[1:3], collapse = " ")
    gap <- if (row$method == "rpsft") abs(found[1] - row$estimate) / 1e3 else abs(found[1] / row$estimate - 1)
    expect_lt(gap, 1e-6, label = label)
    if (!is.na(row$se)) expect_lt(abs(found[2] / row$se - 1), 1e-3, label = label)
  }
})

test_that("the cumulative model is its definition, with a dose that changes and many values of it", {
  trial$dose <- trial$d * (1 + cos(trial$id)^2)
  for (centre in c(TRUE, FALSE)) {
    fit <- additive_g(
      Surv(start, stop, status) ~ x + strata(g) | dose | z, trial, id = "id", weights = "w", tau = 1.5, centre = centre
    )
    first <- trial[!duplicated(trial$id), ]
    z <- residuals(glm(z ~ x + g, binomial, first, weights = w, epsilon = 1e-14), "response")
    weight <- first$w
    steps <- vapply(fit$cumulative$time, function(time) {
      now <- trial[trial$start < time & time <= trial$stop, ]
      w <- weight[now$id]
      v <- z[now$id] - centre * weighted.mean(z[now$id], w)
      step <- sum((w * v)[now$stop == time & now$status == 1]) / sum(w * v * now$dose)
      weight[now$id] <<- w * exp(now$dose * step)
      step
    }, 0)
    expect_equal(fit$cumulative$dose, cumsum(steps), tolerance = 1e-8)
  }
})

test_that("the influence is the numerical derivative, on coefficients and on curves", {
  for (centre in c(TRUE, FALSE)) {
    expect_influence(function(data) {
      additive_g(
        Surv(time, event) ~ x + strata(g) | dose | z2, data, weights = "w", cause = "relapse", tau = 1, centre = centre
      )
    }, data)
    switching <- function(data) {
      additive_g(
        Surv(start, stop, status) ~ x + strata(g) | d | z, data, id = "id", weights = "w", tau = 1.5, centre = centre
      )
    }
    expect_influence(switching, trial)
  }
  for (formula in c(Surv(time, status) ~ d | z, Surv(time, status) ~ x + strata(g) | dose | z2)) {
    control <- iv_control(at = 1, tolerance = 1e-13)
    expect_influence(function(data) quietly(ivcox(formula, data, "g", weights = w, control = control)), data)
  }
  # With two clusters, a standard error is one derivative.
  curves <- function(data, ...) {
    iv_curves(additive_g(Surv(time, status) ~ x | d | z, data, weights = "w", tau = 1, ...), 0.8)
  }
  numerical <- numerical_influence(function(data) curves(data)$estimate, data, data$b)
  expect_equal(curves(data, cluster = "b")$std.error, sqrt(2) * abs(numerical), tolerance = 1e-5)
})

test_that("each has the bootstrap, the jackknife, the usual methods and a place in iv_compare()", {
  withr::local_pdf(NULL)
  withr::local_seed(1)
  fits <- list(
    ivaddhaz(Surv(start, stop, status) ~ x | d | z, trial, "g", id = id, tau = 1.5),
    ivaft(Surv(start, stop, status) ~ strata(g) | d | z, trial, id, cutoff, weights = w),
    ivcox(Surv(time, status) ~ x | d | z, data, "g")
  )
  for (fit in fits) {
    expect_equal(se(quietly(update(fit, variance = "bootstrap"))), se(fit), tolerance = 0.25)
    expect_equal(se(quietly(update(fit, variance = "jackknife", cluster = site %% 40))), se(fit), tolerance = 0.4)
    expect_equal(crossprod(residuals(fit)), vcov(fit))
    expect_equal(unlist(tidy(fit, conf.int = TRUE)[6:7]), c(confint(fit)), ignore_attr = TRUE)
    expect_output(print(summary(fit)), "Treatment: d")
    expect_output(print(iv_diagnostics(fit)), "strength")
    expect_false(anyNA(iv_compare(fit, by = ~ x > 0)$estimate))
    expect_gt(length(plot(fit)), 1)
  }
  expect_equal(iv_compare(fits[[2]])$estimate[3], fits[[2]]$hazard.ratio[["estimate"]])
  expect_equal(
    iv_compare(ivcox(Surv(time, status) ~ x | d | z, data, "2sps"), "g")$estimate[3], exp(coef(fits[[3]])[[1]])
  )
  expect_equal(
    fits[[3]]$quartiles$estimate[2], coef(update(fits[[3]], control = list(at = fits[[3]]$quartiles$time[2])))[[1]]
  )
  tests <- plot(test_constant(fits[[1]]))
  path <- cumulative_coef(fits[[1]], attr(tests, "time"))
  expect_equal(tests$statistic[tests$hypothesis == "no effect"], max(abs(path$estimate / path$std.error)))
})

test_that("ivaft takes rows or shares, and tests as intention to treat does", {
  fit <- ivaft(Surv(start, stop, status) ~ d | z, trial, id, cutoff)
  patients <- transform(trial[!duplicated(trial$id, fromLast = TRUE), ], share = d * (stop - start) / stop)
  shares <- ivaft(Surv(stop, status) ~ share | z, patients, censor_time = "cutoff")
  expect_same_fit(shares, fit, 1e-5)
  itt <- coxph(Surv(stop, status) ~ z, patients, robust = TRUE)
  expect_equal(tidy(fit)$p.value, summary(itt)$robscore[["pvalue"]])
  expect_equal(c(confint(fit, level = 1 - fit$p.value))[2], 0, tolerance = 0.01)
  resampled <- withr::with_seed(1, update(fit, variance = "bootstrap"))
  expect_equal(dim(resampled$bootstrap), c(200, 1))
  expect_equal(findInterval(exp(-0.5), resampled$hazard.ratio[2:3]), 1)
  expect_output(print(resampled), "Time ratio.*test-based.*Always-treated.*bootstrap.*nobody switched")
  untreated <- withr::with_pdf(NULL, plot(fit))$untreated
  treated <- survfit(Surv(stop * exp(coef(fit)), status) ~ 1, patients, subset = z == 1)
  expect_equal(untreated$survival[untreated$arm == "z = 1"], treated$surv)
})

test_that("what a method cannot take is an error that says why", {
  rows <- Surv(start, stop, status) ~ d | z
  expect_refusal(ivaddhaz(rows, trial, id = id), 'ivaddhaz\\(method = "g"\\) or ivaft', "data")
  expect_refusal(ivaddhaz(rows, trial, "g"), "entry is delayed.*`id`", "unsupported")
  expect_refusal(
    ivaddhaz(rows, transform(trial, stop = stop - 0.01 * (stop - start)), "g", id = id), "gap", "unsupported"
  )
  expect_refusal(ivaft(rows, transform(trial, status = 1), id, cutoff), "after an event", "unsupported")
  expect_refusal(ivaft(rows, transform(trial, z = 1 - z), id, cutoff), "reversed", "data")
  expect_refusal(ivaft(rows, trial, id), "`censor_time` is needed", "argument")
  expect_refusal(ivaft(rows, trial, id, cutoff - 1), "is before `stop` in row", "data")
  expect_refusal(ivaft(rows, transform(trial, d = 100 * d), id, cutoff), "share", "data")
  expect_refusal(ivaft(Surv(start, stop, status) ~ start | d | z, trial, id, cutoff), "`start` changes within", "data")
  expect_refusal(ivaddhaz(Surv(time, status) ~ d | z + z2, data, "g"), "one instrument", "unsupported")
  expect_refusal(ivaddhaz(Surv(time, status) ~ tv(d) | z, data, "g"), "without tv", "unsupported")
  expect_refusal(ivcox(Surv(time, event) ~ d | z, data, "g", cause = "death"), "competing", "unsupported")
  expect_refusal(
    ivcox(Surv(time, status) ~ d | z, data, control = list(at = 1)), '`at` applies to method = "g"', "argument"
  )
  competing <- ivaddhaz(Surv(time, event) ~ d | z, data, "g", cause = "death")
  expect_output(print(competing), "cause-specific")
  expect_refusal(update(competing, hazard = "subdistribution"), "2sps", "unsupported")
  expect_warning(update(competing, tau = 100), "cut at time", class = "ivsurv_stopped")
  expect_warning(
    none <- ivaft(rows, withr::with_seed(1, simulate_switching(psi = 3)), id, cutoff, max_psi = 2),
    class = "ivsurv_no_root"
  )
  expect_output(print(none), "no estimate")
})

test_that("mistakes that would bias a crossover analysis are named", {
  rows <- Surv(start, stop, status) ~ d | z
  holed <- transform(trial, d = replace(d, which(duplicated(id))[1:5], NA))
  expect_warning(ivaft(rows, holed, id, cutoff), "5 subjects of `id` lose some rows", class = "ivsurv_data")
  expect_warning(ivaddhaz(rows, holed, "g", id = id, tau = 2), "lose some rows", class = "ivsurv_data")
  expect_silent(ivaft(rows, transform(trial, z = replace(z, id == 1, NA)), id, cutoff))
  expect_match(said(ivaft(rows, trial, id, ave(stop, id, FUN = max))), "events fall exactly at")
  expect_refusal(ivcox(Surv(time, status) ~ d | z, data, "g", control = iv_control(at = 1e-9)), "first event")

  days <- function(x) as.difftime(x, units = "days")
  timed <- transform(trial, start = days(start), stop = days(stop), cutoff = as.difftime(24 * cutoff, units = "hours"))
  expect_same_fit(ivaft(rows, timed, id, cutoff), ivaft(rows, trial, id, cutoff), tolerance = 1e-5)
})

test_that("with the jackknife, ivaft reports t and not the asymptotic test", {
  fit <- ivaft(Surv(start, stop, status) ~ d | z, trial, id, cutoff, cluster = id %% 9, variance = "jackknife")
  limits <- coef(fit)[[1]] + qt(c(0.025, 0.975), 8) * se(fit)[[1]]
  expect_equal(c(confint(fit)), limits)
  expect_equal(unname(fit$time.ratio[3:2]), exp(-limits))
  expect_equal(tidy(fit)$p.value, 2 * pt(-abs(coef(fit) / se(fit))[[1]], 8))
  expect_output(print(summary(fit)), "jackknife interval.*Wald test")
  expect_equal(c(confint(fit, method = "test")), fit$interval)
})

test_that("a tiny p-value of ivaft keeps its precision", {
  rows <- withr::with_seed(1, simulate_switching(6000))
  fit <- ivaft(Surv(start, stop, status) ~ d | z, rows, id = id, censor_time = cutoff)
  expect_gt(abs(fit$statistic), 8.3)
  expect_equal(log(fit$p.value), log(2) + pnorm(-abs(fit$statistic), log.p = TRUE))
})
