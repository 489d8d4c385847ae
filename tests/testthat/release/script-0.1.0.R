# A program written against release 0.1.0, which uses every exported function and argument.
# It never changes. record.R saved what it gave then, and test-release.R runs it now.

release_data <- function(n = 400) {
  set.seed(1)
  data <- data.frame(
    id = seq_len(n), x = rnorm(n), g = factor(sample(c("p", "q", "r"), n, TRUE)), b = runif(n) < 0.4, z2 = rnorm(n),
    w = runif(n, 0.5, 2), site = sample(80, n, TRUE), z = rbinom(n, 1, 0.5), p = 0.5
  )
  u <- rnorm(n)
  data$d <- as.numeric(2.5 * data$z + 0.7 * data$z2 + 0.5 * u + rnorm(n) > 1.2)
  data$dose <- data$z + data$z2 + 0.5 * u + rnorm(n, sd = 0.7)
  failure <- rexp(n, exp(-0.4 * data$d + 0.3 * data$x + 0.3 * u))
  censoring <- rexp(n, 0.4)
  data$time <- ceiling(50 * pmin(failure, censoring)) / 50
  data$status <- as.numeric(failure < censoring)
  data$event <- factor(data$status * sample(2, n, TRUE, c(0.7, 0.3)), 0:2, c("censored", "relapse", "death"))
  data$entry <- floor(25 * data$time * runif(n)) / 50
  data$arm <- c("control", "offer")[data$z + 1]
  data$signed <- ifelse(data$id %% 10 == 0, -0.4, data$w)
  data$x[5] <- NA
  data
}

# nolint start: object_usage_linter. These are columns.
release_fits <- function(data) {
  f <- Surv(time, status) ~ x + g | d | z
  many <- Surv(time, status) ~ x | dose | z + z2
  risks <- Surv(time, event) ~ x | d | z
  pieces <- survival::survSplit(data = data, cut = 0.41, end = "time", event = "status", start = "from")
  set.seed(2)
  list(
    kappa_vtr = ivcox(f, data),
    positional = ivcox(f, data, "kappa_v", w, id > 3, na.exclude, id, site, NULL, "breslow", p),
    kappa = ivcox(Surv(time, status) ~ d * x + strata(b) + offset(z2 / 9) | z * x, data, "kappa", propensity = 0.5),
    linear = ivcox(f, data, control = iv_control(projection = "linear", truncate = c(0.05, 0.9), timefix = FALSE)),
    series = ivcox(f, data, control = iv_control(1, 200, "sd", "series", 2, 0.5, max_iter = 30, tolerance = 1e-10)),
    floor = ivcox(f, data, "kappa", control = list(signed = "floor", nu = 1e-3, progress = FALSE)),
    text = ivcox(Surv(time, event) ~ x + cluster(site) | I(d + 1) | arm, data, cause = "relapse"),
    entry = ivcox(Surv(entry, time, status) ~ x | d | z, data, propensity = "p"),
    rows = ivcox(Surv(from, time, status) ~ x | d | z, pieces, id = id),
    wang = ivcox(f, data, "wang"),
    marginal = ivcox(f, data, "marginal", variance = "model"),
    instrument_ipw = ivcox(f, data, "marginal", adjust = "instrument_ipw"),
    treatment_ipw = ivcox(f, data, "marginal", adjust = "treatment_ipw"),
    first_stage = ivcox(many, data, "marginal", combine = "first_stage", adjust = "regression"),
    pooled = ivcox(many, data, "marginal", combine = "pooled"),
    cox_2sps = ivcox(many, data, "2sps", family = gaussian),
    cox_2sri = ivcox(f, data, "2sri", family = "binomial"),
    resampled = ivcox(f, data, variance = "bootstrap", control = iv_control(replicates = 20, spread = "mad")),
    addhaz = addhaz(Surv(time, status) ~ d + x + strata(b), data, w, cluster = site, tau = 2),
    varying = addhaz(Surv(time, status) ~ d + tv(x), data, tau = 1.5, variance = "model"),
    censoring = addhaz(Surv(time, event) ~ d, data, cause = "death", censoring = ~z2, control = list(replicates = 10)),
    additive_2sps = ivaddhaz(risks, data, cause = "relapse", censoring = ~ strata(b), tau = 2),
    zheng = ivaddhaz(many, data, "2sps", variance = "model"),
    additive_2sri = ivaddhaz(risks, data, "2sri", binomial(), w, cause = "death", hazard = "cause_specific"),
    additive_tv = ivaddhaz(Surv(time, status) ~ x | tv(d) | z, data, tau = 1),
    wcoxph = wcoxph(Surv(time, status) ~ d + g + poly(z2, 2) + strata(b), data, w, cluster = site),
    wcoxph_options = wcoxph(
      Surv(entry, time, status) ~ d + x, data, subset = id > 3, na.action = na.exclude, init = c(0.1, 0),
      ties = "breslow", singular.ok = FALSE, robust = FALSE, model = TRUE, x = TRUE, y = TRUE, id = id,
      iter.max = 25, nocenter = NULL, threads = 1
    ),
    wcoxph_signed = wcoxph(Surv(time, status) ~ d + x, data, weights = signed, control = iv_control(signed = "skip"))
  )
}
# nolint end

# The value of each expression, or the class of its error.
outcomes <- function(...) {
  env <- parent.frame()
  lapply(as.list(substitute(list(...)))[-1], function(expression) {
    set.seed(3)
    tryCatch(eval(expression, env), ivsurv_error = function(error) structure(class(error), class = "refusal"))
  })
}

# nolint start: object_usage_linter. outcomes() hides where these are used.
use_any <- function(fit, patients) {
  outcomes(
    class = class(fit), coef = coef(fit), vcov = vcov(fit), nobs = nobs(fit), confint = confint(fit, 1, 0.9),
    dfbeta = utils::head(residuals(fit, "dfbeta")), frame = dim(model.frame(fit)),
    matrix = utils::head(model.matrix(fit))[, ], lp = predict(fit, patients, type = "lp", se.fit = TRUE),
    summary = summary(fit, conf.int = 0.9)[c("coefficients", "conf.int", "waldtest", "n", "nevent")]
  )
}

use_wcoxph <- function(fit, patients) {
  types <- c("martingale", "deviance", "score", "schoenfeld", "dfbetas", "scaledsch", "partial")
  curve <- function(curves) lapply(unclass(curves)[c("n", "time", "n.risk", "surv", "lower", "cumhaz")], utils::head)
  outcomes(
    parts = unclass(fit)[c("loglik", "score", "means", "iter", "converged", "skipped")], concordance = fit$concordance,
    rscore = fit[["rscore"]], residuals = if (!fit$skipped) lapply(types, function(x) utils::head(residuals(fit, x))),
    expected = predict(fit, patients, "expected"), terms = predict(fit, patients, "terms"), aic = extractAIC(fit),
    curves = curve(survival::survfit(fit, patients)), anova = anova(fit)$Chisq, zph = survival::cox.zph(fit)$table,
    pairs = survival::concordance(fit)$count, loglik = c(logLik(fit))
  )
}

use_ivsurv <- function(fit, patients) {
  kept <- c(
    "converged", "method", "variance", "wald.test", "n", "nevent", "nsubject", "ncluster", "skipped", "margin",
    "tau", "cause", "strength", "shares", "roots", "bootstrap", "redrawn"
  )
  outcomes(
    parts = fit[intersect(kept, names(fit))], steps = utils::head(fit$cumulative), glance = glance(fit),
    tidy = tidy(fit, inherits(fit, "ivcox"), TRUE, 0.9), percentile = tidy(fit, FALSE, TRUE, 0.9, "percentile"),
    set = confint(fit, level = 0.9, method = "anderson_rubin")[, ], formula = deparse1(formula(fit)),
    weights = utils::head(weights(fit)), case = utils::head(weights(fit, "case")),
    risk = predict(fit, patients, type = "risk"), own = utils::head(predict(fit, type = "cumhaz")),
    predicted = predict(fit, patients, c(0.3, 0.9), NULL, TRUE, 0.9), cif = predict(fit, patients, 0.5, "cif"),
    cumulative = cumulative_coef(fit, c(0.3, 0.9), 0.9), constancy = as.list(test_constant(fit, 100))[1:3],
    curves = iv_curves(fit, c(0.3, 0.9), level = 0.9), doses = iv_curves(fit, 0.5, patients$dose, "cumhaz"),
    times = unique(iv_curves(fit)$time), diagnostics = iv_diagnostics(fit), balance = as.data.frame(iv_balance(fit)),
    compare = iv_compare(fit, unique(c(fit$method, "2sri")), ~ x > 0, FALSE, 0.9)[1:11],
    profile = if (fit$variance != "bootstrap") plot(fit, "profile")[c(1, 30), ], instrument = plot(fit, "instrument"),
    weight_plot = utils::head(plot(fit, "weights")), replicates = plot(fit, "bootstrap")
  )
}
# nolint end

release_results <- function(fits, data) {
  patients <- data[c(2, 9), ]
  lapply(fits, function(fit) {
    c(use_any(fit, patients), (if (inherits(fit, "coxph")) use_wcoxph else use_ivsurv)(fit, patients))
  })
}

release_extras <- function() {
  outcomes(
    compliers = simulate_compliers(5, 2, 0.5, "binary"), competing = simulate_competing(5, 0.2, 0.2, 1),
    marginal = simulate_marginal(5, 2, 0.5, 0.8), control = iv_control(), tv = tv(1:2),
    reexported = list(Surv(1:2, 0:1)[, 2], as.integer(strata(c(2, 1))), cluster(1:2))
  )
}
