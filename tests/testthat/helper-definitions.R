# The estimators in plain R, written from their definitions and without any of ivsurv's code. They take data with the
# columns of mixed_data(): the treatment d, the instrument z, the covariates x and b, and the case weight w. The event
# of interest is "relapse", and "death" competes with it.

# First stages

# The fitted values of a weighted regression, for every row of the data. Only the given rows are used to fit it.
regress <- function(formula, data, family = quasibinomial(), rows = TRUE) {
  design <- unname(model.matrix(formula, data))
  response <- data[[all.vars(formula)[1]]]
  fit <- glm.fit(
    design[rows, , drop = FALSE], response[rows], data$w[rows], family = family, control = list(epsilon = 1e-13)
  )
  family$linkinv(drop(design %*% fit$coefficients))
}

# Each subject's treatment, as a linear regression on all the other subjects predicts it.
predict_from_others <- function(formula, data) {
  fit <- do.call(lm, list(formula, data, weights = data$w))
  data$d - residuals(fit) / (1 - hatvalues(fit))
}

# Abadie's weight. Given a projection, z is replaced by its fitted value in each cell of the outcome and the treatment.
kappa_by_glm <- function(data, projection = NULL, propensity = regress(z ~ x + b, data), outcome = data$status) {
  v <- data$z
  for (rows in if (!is.null(projection)) split(seq_along(v), list(outcome, data$d))) {
    v[rows] <- if (var(v[rows]) > 0) regress(projection, data[rows, ]) else v[rows]
  }
  1 - data$d * (1 - v) / (1 - propensity) - (1 - data$d) * v / propensity
}

# 1 / P(y | x, b), where y is the binary column with the given name.
inverse_probability <- function(data, name) 1 / dbinom(data[[name]], 1, regress(reformulate(c("x", "b"), name), data))

wang_weights <- function(data) {
  gain <- regress(d ~ x + b, data, rows = data$z == 1) - regress(d ~ x + b, data, rows = data$z == 0)
  (2 * data$d - 1) * (2 * data$z - 1) * inverse_probability(data, "z") / gain
}

# The columns of a two-stage method's hazard model. Each treatment is replaced by its fitted value, or else is kept and
# has its residual added.
second_stage <- function(data, method, family = gaussian(), formula = d ~ z + x + b) {
  predicted <- regress(formula, data, family)
  switch(method, "2sps" = cbind(predicted, data$x, data$b), "2sri" = cbind(data$d, data$x, data$b, data$d - predicted))
}

# Risk sets

# Censoring as the outcome. At a tied time, failures leave just before censorings.
reversed <- function(data) Surv(data$time - 1e-4 * (data$event != "censored"), data$event == "censored")

# Returns a function that takes a time for each row, and gives G just before it: the chance of being uncensored, by the
# Kaplan-Meier curve of that row's group.
kaplan_meier <- function(data, group = rep(1, nrow(data))) {
  groups <- split(seq_len(nrow(data)), group)
  curves <- lapply(groups, function(rows) {
    curve <- survfit(reversed(data[rows, ]) ~ 1, weights = data$w[rows], se.fit = FALSE)
    stepfun(curve$time, c(1, curve$surv), right = TRUE)
  })
  function(times) {
    for (k in seq_along(groups)) times[groups[[k]]] <- curves[[k]](times[groups[[k]]])
    times
  }
}

# The same kind of function, from a Cox model of censoring on x and b.
cox_censoring <- function(data) {
  fit <- coxph(reversed(data) ~ x + b, data, weights = data$w, ties = "breslow")
  baseline <- basehaz(fit, centered = FALSE)
  hazard <- stepfun(baseline$time, c(0, baseline$hazard), right = TRUE)
  risk <- predict(fit, type = "risk", reference = "zero")
  function(times) exp(-hazard(times) * risk)
}

# Y(t), with a row for each row of the data and a column for each time. After a competing event at T, a subject stays at
# risk with the weight G(t-) / G(T-). `survival` gives G.
at_risk <- function(data, times, survival = kaplan_meier(data), entry = 0) {
  risk <- outer(data$time, times, ">=") * outer(rep_len(entry, nrow(data)), times, "<")
  for (k in seq_along(times)) {
    stays <- data$event == "death" & data$time < times[k]
    if (any(stays)) risk[stays, k] <- (survival(rep(times[k], nrow(data))) / survival(data$time))[stays]
  }
  risk
}

# The weights that give both values of z the same censoring, in the layout of at_risk(). They are the lower of the two
# curves G(t-) divided by the subject's own, and are 0 once either group's follow-up has ended.
equal_censoring <- function(data, times) {
  survival <- kaplan_meier(data, data$z)
  end <- min(tapply(data$time, data$z, max))
  vapply(times, function(time) {
    own <- survival(rep(time, nrow(data)))
    if (time <= end) min(own) / own else 0 * own
  }, data$w)
}

# Cox models

jacobian <- function(f, at, step = 1e-5) {
  columns <- lapply(seq_along(at), function(j) {
    change <- step * (seq_along(at) == j)
    (f(at + change) - f(at - change)) / (2 * step)
  })
  do.call(cbind, columns)
}

newton <- function(f, start) {
  for (iteration in 1:50) {
    step <- solve(jacobian(f, start), f(start))
    start <- start - step / max(1, abs(step))
    if (max(abs(step)) < 1e-7) return(start)
  }
  stop("Newton's method did not converge")
}

# Solves sum W (h - mean of h in the risk set) = 0 over the events, where the mean has the weights W exp(x beta). With
# h = x that is Cox's score equation. W is w Y(t) times `weight`, which may be negative. An event time is left out if
# its risk set has a negative weight and sum W <= margin sqrt(sum W^2).
#
# The result has the coefficients and, for Breslow's ties, their model-based standard errors.
direct_cox <- function(data, x = data[c("d", "x", "b")], h = x, weight = 1, ties = "efron", margin = 2,
                       risk = function(times) at_risk(data, times)) {
  h <- unname(as.matrix(h))
  x <- unname(as.matrix(x))
  times <- sort(unique(data$time[data$event == "relapse"]))
  weights <- data$w * weight * risk(times)
  skipped <- colSums(weights < 0) > 0 & colSums(weights) <= margin * sqrt(colSums(weights^2))
  kept <- !skipped & colSums(weights != 0) > 0
  weights <- weights[, kept]
  events <- which(data$event == "relapse" & data$time %in% times[kept])
  when <- match(data$time[events], times[kept])
  own <- weights[cbind(events, when)]
  # By Efron's rule, the k-th of m tied events sees (k - 1) / m of each tied row removed, and has their mean weight.
  removed <- (ties == "efron") * ave(own, when, FUN = function(tied) (seq_along(tied) - 1) / length(tied))
  shared <- ave(own, when)
  means <- function(beta) {
    terms <- exp(drop(x %*% beta)) * cbind(1, h)
    sums <- crossprod(weights, terms)[when, ] - removed * rowsum(own * terms[events, ], when)[when, ]
    sums[, -1, drop = FALSE] / sums[, 1]
  }
  score <- function(beta) colSums(own * h[events, ] - shared * means(beta))
  beta <- newton(score, numeric(ncol(x)))
  influence <- solve(jacobian(score, beta), t(h[events, ] - means(beta)))
  list(coefficients = beta, std.errors = sqrt(drop(influence^2 %*% own)))
}

# The marginal estimates from z and from z2, each weighted by the inverse of its treatment's model-based standard error.
direct_pooled <- function(data) {
  fits <- lapply(c("z", "z2"), function(name) direct_cox(data, h = data[c(name, "x", "b")], ties = "breslow"))
  precision <- vapply(fits, function(fit) 1 / fit$std.errors[1], 0)
  list(coefficients = drop(sapply(fits, coef) %*% precision) / sum(precision))
}

# Additive hazards

# Lin and Ying's estimator, and its model-based variance. In each risk set, x is centred by its regression on `varying`,
# the columns whose effects are free to change with time. Strata are such columns.
direct_lin_ying <- function(data, x, tau, varying = matrix(1, nrow(data)), survival = kaplan_meier(data), entry = 0) {
  times <- sort(unique(pmin(c(data$time, entry[entry > 0], tau), tau)))
  weights <- data$w * at_risk(data, times, survival, entry)
  x <- as.matrix(x)
  slope <- score <- meat <- 0
  for (k in which(colSums(weights) > 0)) {
    centred <- lm.wfit(varying, x, weights[, k])$residuals
    fails <- data$w * (data$event == "relapse" & data$time == times[k])
    slope <- slope + crossprod(centred * weights[, k], centred) * diff(c(0, times))[k]
    score <- score + colSums(centred * fails)
    meat <- meat + crossprod(centred * fails, centred)
  }
  list(coefficients = drop(solve(slope, score)), variance = solve(slope, t(solve(slope, meat))))
}

# G-estimation

# The constant effect in the structural cumulative survival model. The weights use B(t) of all causes together, and the
# coefficient uses that of relapse.
direct_cumulative <- function(data, tau, centre = TRUE) {
  instrument <- data$z - regress(z ~ x + b, data)
  all_causes <- 0
  relapse <- numeric(nrow(data)) # B(min(T, tau)) for each subject
  for (time in sort(unique(data$time[data$time <= tau]))) {
    followed <- data$time >= time
    weight <- data$w * followed * exp(data$d * all_causes)
    v <- weight * (instrument - centre * weighted.mean(instrument, weight))
    step <- function(failed) sum(v[failed & data$time == time]) / sum(v * data$d)
    all_causes <- all_causes + step(data$event != "censored")
    relapse <- relapse + followed * step(data$event == "relapse")
  }
  list(coefficients = sum(data$w * relapse) / sum(data$w * pmin(data$time, tau)))
}

# The structural Cox model, from survival at the time `at`. Each subject's cumulative hazard comes from a Cox model or,
# without covariates, from the Nelson-Aalen estimate in their cell of d and z.
direct_structural_cox <- function(data, at, covariates = TRUE) {
  risk <- 1
  cell <- interaction(data$d, data$z)
  if (covariates) {
    x <- model.matrix(~ d * z + x + b, data)[, -1]
    risk <- exp(drop(x %*% coef(direct_cox(data, x, ties = "breslow"))))
    cell <- 1
  }
  hazard <- 0
  for (time in unique(data$time[data$time <= at])) {
    failed <- ave(data$w * data$status * (data$time == time), cell, FUN = sum)
    hazard <- hazard + risk * failed / ave(data$w * risk * (data$time >= time), cell, FUN = sum)
  }
  instrument <- data$z - regress(if (covariates) z ~ x + b else z ~ 1, data)
  equation <- function(psi) sum(data$w * instrument * exp(-hazard * exp(-psi * data$d)))
  list(coefficients = uniroot(equation, c(-2, 2), tol = 1e-13)$root)
}

# The rank-preserving structural failure time model, for a trial in which only the controls (z = 0) switch. The data
# have a row for each patient, with their `share` of time on treatment and the administrative censoring time `cutoff`.
#
# The score moves in steps, and the estimate and its two limits each lie on one. The definition does not say which side
# of a step the standard error uses, so the result has all eight possible standard errors.
direct_failure_time <- function(data) {
  residuals_at <- function(psi) {
    untreated <- data$time * (1 + (exp(psi) - 1) * data$share)
    limit <- ifelse(data$z == 0, data$cutoff * min(1, exp(psi)), Inf)
    rows <- data.frame(time = pmin(untreated, limit), status = data$status == 1 & untreated <= limit, z = data$z)
    fit <- coxph(Surv(time, status) ~ z, rows, ties = "breslow", iter.max = 0, timefix = FALSE, x = TRUE)
    residuals(fit, "score")
  }
  crossing <- function(value) {
    statistic <- function(residuals) sum(residuals) / sqrt(sum(residuals^2))
    uniroot(function(psi) statistic(residuals_at(psi)) - value, c(-2, 2), tol = 1e-7)$root
  }
  psi <- crossing(0)
  limits <- sort(vapply(qnorm(c(0.025, 0.975)), crossing, 0))
  on_both_sides <- function(at, summarise) vapply(at + c(-1e-6, 1e-6), function(psi) summarise(residuals_at(psi)), 0)
  slopes <- outer(on_both_sides(limits[1], sum), on_both_sides(limits[2], sum), "-") / diff(limits)
  spreads <- on_both_sides(psi, function(residuals) sqrt(sum(residuals^2)))
  list(coefficients = psi, limits = limits, std.errors = c(outer(spreads, abs(slopes), "/")))
}
