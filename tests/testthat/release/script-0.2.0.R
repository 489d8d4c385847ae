# A program written against release 0.2.0, which uses every function, argument and method that it added to 0.1.0,
# except the methods for optional packages. It never changes. record.R saved what it gave then, and test-release.R
# runs it now.

first <- new.env()
sys.source("script-0.1.0.R", first)
outcomes <- first$outcomes

release_data <- function() {
  cohort <- first$release_data()
  cohort$region <- cohort$site %% 20
  cohort$grade <- ordered(cohort$id %% 3)
  cohort$code <- as.integer(cohort$event) - 1
  cohort$days <- as.difftime(cohort$time, units = "days")
  rows <- simulate_switching(300, psi = -0.3, switching = 0.4)
  total <- function(x) c(rowsum(x, rows$id))
  patients <- rows[!duplicated(rows$id), c("id", "z", "cutoff")]
  patients$time <- total(rows$stop - rows$start)
  patients$status <- total(rows$status)
  patients$share <- total((rows$stop - rows$start) * rows$d) / patients$time
  patients$site <- patients$id %% 50
  patients$w <- 1 + patients$id %% 3 / 2
  list(cohort = cohort, rows = rows, patients = patients)
}

# nolint start: object_usage_linter. These are columns, and outcomes() hides where the arguments are used.
release_fits <- function(data) {
  cohort <- data$cohort
  f <- Surv(time, status) ~ x + g | d | z
  many <- Surv(time, status) ~ x | dose | z + z2
  switching <- Surv(start, stop, status) ~ d | z
  set.seed(2)
  list(
    checked = ivcox(f, cohort),
    unchecked = ivcox(f, cohort, "kappa", control = iv_control(checks = FALSE, margin = 3)),
    censoring = ivcox(f, cohort, "kappa", censoring = ~ strata(z)),
    propensity = ivcox(Surv(days, status) ~ x + grade | d | z, cohort, "kappa", propensity = ~ I(x^2) + b),
    wang = ivcox(Surv(time, status) ~ x | d | I(1 - z), cohort, "wang", weights = "w"),
    jackknife = ivcox(f, cohort, "2sps", cluster = "site", variance = "jackknife"),
    several = ivcox(many, cohort, "marginal"),
    leave_one_out = ivcox(many, cohort, "marginal", control = iv_control(first_stage = "leave_one_out")),
    cause = ivcox(Surv(time, code) ~ x | d | z, cohort, "kappa", cause = 1),
    cox_g = ivcox(f, cohort, "g"),
    cox_g_at = ivcox(f, cohort, "g", control = iv_control(at = 0.8)),
    additive = ivaddhaz(f, cohort, tau = 1.5),
    additive_g = ivaddhaz(f, cohort, "g", tau = 1),
    uncentred = ivaddhaz(f, cohort, "g", weights = w, control = iv_control(centre = FALSE, margin = 4)),
    switching_g = ivaddhaz(switching, data$rows, "g", id = id, tau = 1),
    addhaz = addhaz(Surv(time, status) ~ d + x, cohort, cluster = region, variance = "jackknife"),
    ivaft = ivaft(switching, data$rows, id, cutoff),
    ivaft_bootstrap = ivaft(
      switching, data$rows, id = id, censor_time = "cutoff", variance = "bootstrap", control = list(replicates = 10)
    ),
    ivaft_positional = ivaft(
      Surv(time, status) ~ strata(w > 1) | share | z, data$patients, id, max(cutoff), w, id > 3, na.omit, site,
      "breslow", "jackknife"
    ),
    wcoxph = wcoxph(Surv(time, status) ~ d + g + grade + strata(b), cohort, weights = "w", cluster = "site"),
    wcoxph_entry = wcoxph(Surv(entry, time, status) ~ d * x, cohort, ties = "breslow")
  )
}

# test-release.R compares these values with a wider tolerance than its usual one.
within_tolerance <- function(values, tolerance) structure(list(values = values), tolerance = tolerance)

# A table's columns, without its headings and notes, whose wording is free to change.
columns <- function(table) c(list(class = class(table)), as.list(table)[setdiff(names(table), "note")])

draws <- function(plot) !is.null(plot)

use_cox_or_additive <- function(fit, data) {
  patients <- data$cohort[c(2, 9), ]
  times <- c(0.3, 0.9)
  kept <- c("converged", "method", "variance", "n", "nevent", "ncluster", "tau", "df.residual", "quartiles", "checks")
  one_cause <- !is.null(fit$cause)
  outcomes(
    class = class(fit), coef = coef(fit), vcov = vcov(fit, complete = FALSE), confint = confint(fit),
    parts = fit[intersect(kept, names(fit))], strength = fit$strength, jackknife = utils::head(fit$jackknife),
    tidy = tidy(fit, conf.int = TRUE), glance = glance(fit), dfbeta = utils::head(residuals(fit)),
    summary = summary(fit)[c("coefficients", "conf.int", "waldtest")], drop1 = unname(as.matrix(drop1(fit))),
    augment = augment(fit, newdata = patients, type.predict = "lp")[c(".fitted", ".se.fit")],
    predicted = predict(fit, patients, times), cumulative = cumulative_coef(fit, times),
    constancy = if (fit$variance == "analytic") columns(test_constant(fit, 100))[c("statistic", "p.value")],
    rmst = columns(iv_curves(fit, times, type = "rmst")), band = columns(iv_curves(fit, times, band = TRUE)),
    model_free = columns(iv_curves(fit, times, model = FALSE)),
    model_free_rmst = columns(iv_curves(fit, times, NULL, "rmst", 0.9, FALSE, TRUE)),
    bounds = if (!one_cause) columns(iv_bounds(fit, times, 0.9)),
    sensitivity = within_tolerance(use_sensitivity(iv_sensitivity(fit, c(-0.1, 0.1), 0.9)), 1e-5),
    diagnostics = if (!one_cause) use_diagnostics(c(iv_diagnostics(fit))),
    balance = columns(iv_balance(fit)[1:2, ]), compare = if (fit$n == fit$nsubject) columns(iv_compare(fit))
  )
}

use_sensitivity <- function(table) c(columns(table[1:2, ]), list(tipping = attr(table, "tipping")))

# The J statistic is a minimum that is found by a search, and the portable kernels move it by 5e-4 of itself.
use_diagnostics <- function(tables) {
  searched <- names(tables) == "overidentification"
  c(tables[!searched], lapply(tables[searched], within_tolerance, 5e-3))
}

# The log-rank statistic is a step function, and a search ends on either side of a step. So the estimate holds less
# closely than others do, and what is computed at the estimate holds least closely.
use_ivaft <- function(fit) {
  ends <- function(table) list(columns = names(table)[1:3], last = c(tapply(table$survival, table$arm, min)))
  list(
    exact = outcomes(class = class(fit), parts = fit[c("method", "variance", "n", "nevent", "statistic", "p.value")]),
    estimate = within_tolerance(tolerance = 1e-4, outcomes(
      coef = coef(fit), interval = fit$interval, test = confint(fit, level = 0.9, method = "test"),
      time.ratio = fit$time.ratio[["estimate"]]
    )),
    at_estimate = within_tolerance(tolerance = 2e-2, outcomes(
      vcov = vcov(fit), confint = confint(fit), ratios = fit[c("time.ratio", "hazard.ratio")],
      tidy = tidy(fit, conf.int = TRUE), replicates = dim(fit$bootstrap), df = fit$df.residual,
      counterfactual = lapply(plot(fit, "counterfactual")[c("untreated", "unswitched")], ends)
    )),
    plots = outcomes(default = draws(plot(fit)), profile = draws(plot(fit, "profile")))
  )
}

use_wcoxph <- function(fit, data) {
  patients <- data$cohort[c(2, 9), ]
  curve <- function(curves) {
    lapply(unclass(curves)[c("n", "time", "n.risk", "n.event", "surv", "std.err", "lower")], utils::head)
  }
  outcomes(
    class = class(fit), coef = coef(fit), vcov = vcov(fit), subset = fit[c("nevent", "concordance")],
    with = with(fit, concordance[["std"]]), expected = predict(fit, patients, "expected", se.fit = TRUE),
    survival = predict(fit, patients, "survival", se.fit = TRUE), zero = predict(fit, patients, reference = "zero"),
    own = lapply(predict(fit, type = "expected", se.fit = TRUE), utils::head),
    schoenfeld = utils::head(residuals(fit, "scaledsch")),
    curves = curve(survival::survfit(fit, patients, conf.int = 0.9, conf.type = "log-log", censor = FALSE, ctype = 1)),
    later = curve(survival::survfit(fit, patients[c("d", "g", "grade", "x")], start.time = 0.25))
  )
}

release_results <- function(fits, data) {
  results <- lapply(fits, function(fit) {
    if (inherits(fit, "ivaft")) {
      return(use_ivaft(fit))
    }
    (if (inherits(fit, "coxph")) use_wcoxph else use_cox_or_additive)(fit, data)
  })
  fit <- fits$checked
  c(results, list(plots = outcomes(
    model_free = draws(plot(fit, "model_free")), bounds = draws(plot(iv_bounds(fit))),
    overlay = draws(plot(iv_curves(fit), FALSE, iv_curves(fit, model = FALSE))),
    sensitivity = draws(plot(iv_sensitivity(fit))), cumulative = utils::head(plot(fits$additive_g))
  )))
}

# Whether some code raises a warning of a class, among any others.
warns <- function(class, code) {
  raised <- FALSE
  withCallingHandlers(code, ivsurv_warning = function(warning) {
    raised <<- raised || inherits(warning, class)
    invokeRestart("muffleWarning")
  })
  raised
}

release_extras <- function() {
  cohort <- release_data()$cohort
  f <- Surv(time, status) ~ x | d | z
  two_parts <- Surv(time, status) ~ d + x | z + x
  quiet_fit <- function(formula, data = cohort, ...) suppressWarnings(ivcox(formula, data, ...))
  outcomes(
    switching = simulate_switching(5, -0.2, 0.9),
    control = unclass(iv_control(checks = FALSE, first_stage = "leave_one_out", centre = FALSE, margin = 3, at = 1)),
    update = coef(suppressWarnings(update(ivcox(two_parts, cohort), . ~ . + b | . + b))),
    exact_ties = class(suppressMessages(wcoxph(Surv(time, status) ~ d, cohort, ties = "exact"))),
    few_clusters = warns("ivsurv_few_clusters", addhaz(Surv(time, status) ~ d, cohort, cluster = region)),
    few_events = warns("ivsurv_few_events", ivcox(f, cohort[1:40, ])),
    small_strata = warns("ivsurv_small_strata", ivcox(Surv(time, status) ~ strata(region) | d | z, cohort, "kappa")),
    stopped = warns("ivsurv_stopped", ivaddhaz(f, cohort, "g", tau = 3, control = list(margin = 6))),
    propensity = warns("ivsurv_propensity", ivcox(f, cohort, propensity = 0.2)),
    censoring = warns("ivsurv_censoring", ivcox(f, transform(cohort, status = status * (z == 0 | id %% 4 == 0)))),
    curvature = warns("ivsurv_curvature", ivcox(f, transform(cohort, x = sign(z2) * (1.5 * z + abs(x))))),
    no_censor_time = ivaft(Surv(time, status) ~ d | z, cohort), no_times = iv_bounds(quiet_fit(f), "soon"),
    no_direct = iv_sensitivity(quiet_fit(f), NA)
  )
}
# nolint end
