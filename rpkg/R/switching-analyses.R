# What iv_curves(), iv_sensitivity() and iv_compare() do for an ivaft() fit. Each gives a table of the same form as for
# other fits.

# iv_curves() ----

# The three curves, in the library's order.
switching_curve_names <- c("Experimental arm", "Observed controls", "Adjusted controls")

# The table of iv_curves(), whose arguments these are.
switching_curves <- function(fit, times, doses, type, level, band, contrast) {
  refuse_doses(doses, "the curves of an ivaft() fit are those of its arms")
  type <- switching_curve_type(type, times, contrast)
  followed <- followed_by_curve(fit, adjusted_times(fit, query(fit, "adjusted_times")))
  steps <- is.null(times) && type != "rmst"
  if (type != "median") times <- check_times(times %||% step_times(followed))
  options <- list(
    curve = type, level = check_number(level, above = 0, below = 1), band = check_flag(band),
    contrast = if (contrast == "ratio") "ratio", seed = fit$spec$options$seed %||% new_seed()
  )
  result <- query(fit, "adjusted_curves", list(new_time = named("times", times)), options, se = TRUE)
  heading <- c(
    curve_labels[[type]], describe_adjustment(fit),
    paste("The limits are percentiles of", fit$spec$options$replicates, "bootstrap samples."), describe_columns(fit)
  )
  structure(
    switching_curve_table(result, times %||% NA_real_, type, contrast),
    type = type, start = 0, contrast = contrast, itt = FALSE, level = level, band = FALSE, interval_scale = "plain",
    complete_df = complete_df(fit), columns = heading, steps = steps,
    censored = censoring_marks(result$adjusted_life, type), at_risk = numbers_at_risk(followed),
    class = c("iv_curves", "data.frame")
  )
}

# The `type` of curve, checked, or its default. As for other fits, a ratio or a number needed to treat is by default one
# of risks.
switching_curve_type <- function(type, times, contrast) {
  type <- choose_one(type %||% if (contrast == "difference") "survival" else "cif", names(curve_labels), "type")
  if (type == "median" && !is.null(times)) abort("argument", "a median needs no `times`; leave them out")
  if (contrast == "nnt" && type %in% c("cumhaz", "median")) {
    abort("argument", "a number needed to treat compares risks or restricted means; choose another `type`")
  }
  type
}

# The rows of the three curves and their two contrasts, from the library's `result`.
switching_curve_table <- function(result, times, type, contrast) {
  controls <- tolower(switching_curve_names[-1])
  labels <- c(switching_curve_names, paste(switching_curve_names[1], contrast_words[[contrast]], controls))
  column <- function(suffix) nan_to_na(c(result[[paste0("adjusted_curves", suffix)]]))
  table <- data.frame(
    curve = in_turn(labels, length(times)), time = times, estimate = column(""), std.error = column("_se"),
    conf.low = column("_lower"), conf.high = column("_upper"), difference = rep(1:5 > 3, each = length(times)),
    p.value = NA_real_, note = ""
  )
  if (type == "median") {
    table$note[is.na(table$estimate)] <- "there is no median, since a curve does not fall to one half"
  }
  if (contrast == "nnt") table[table$difference, ] <- as_number_needed(table[table$difference, ], type)
  table
}

# A factor in which each of `labels` is repeated `count` times.
in_turn <- function(labels, count) factor(rep(labels, each = count), labels)

# A sentence that says what the adjusted controls are.
describe_adjustment <- function(fit) {
  paste0(
    "The adjusted controls have the times that they would have had without treatment, ",
    if (is_recensored(fit)) "with" else "without", " re-censoring."
  )
}

# The `time` and `status` of the patients in each of the three curves, as a list of data frames. `patients` is from
# adjusted_times().
followed_by_curve <- function(fit, patients) {
  experimental <- in_experimental_arm(fit)[patients$row]
  observed <- data.frame(time = patients$observed.time, status = patients$observed.status)
  curves <- list(observed[experimental, ], observed[!experimental, ], patients[!experimental, c("time", "status")])
  structure(curves, names = switching_curve_names)
}

# Whether each row of an ivaft() fit is in the experimental arm.
in_experimental_arm <- function(fit) dense_columns(instrument_design(fit$spec)$values)[[1]] == 1

# The default times of the curves: each time at which one of them steps or ends, so that a plot is exact. If there are
# over 1000, they are thinned evenly to that number.
step_times <- function(followed) {
  events <- sort(unique(unlist(lapply(followed, function(curve) curve$time[curve$status == 1]))))
  events <- events[unique(round(seq(1, length(events), length.out = 1000)))]
  sort(unique(c(events, vapply(followed, function(curve) max(curve$time), 0))))
}

# The points at which a plot marks censoring, from the library's "adjusted_life". It is NULL for a restricted mean or a
# median.
censoring_marks <- function(life, type) {
  life <- as.data.frame(with_columns(life, c("curve", "time", "at.risk", "events", "censored", "survival")))
  life <- life[life$censored > 0, ]
  estimate <- switch(type, survival = life$survival, cif = 1 - life$survival, cumhaz = -log(life$survival))
  curve <- factor(life$curve, 1:3, switching_curve_names)
  if (!is.null(estimate)) data.frame(curve, time = life$time, estimate)
}

# The number of patients at risk in each curve, as count_at_risk() gives it.
numbers_at_risk <- function(followed) {
  exits <- lapply(followed, `[[`, "time")
  count_at_risk(unlist(exits, use.names = FALSE), in_order(rep(names(exits), lengths(exits))))
}

# iv_sensitivity() ----

# The table of iv_sensitivity(), whose arguments these are.
switching_sensitivity <- function(fit, direct, level, modifier) {
  if (!is.null(direct)) {
    abort("argument", "`direct` is not for an ivaft() fit; use `modifier` to vary the switchers' effect")
  }
  valid <- is.numeric(modifier) && length(modifier) > 0 && all(is.finite(modifier) & modifier >= 0)
  if (!is.null(modifier) && !valid) abort("argument", "`modifier` must be finite numbers, none of them negative")
  options <- list(modifiers = modifier, level = check_number(level, above = 0, below = 1))
  values <- query(fit, "modifier_sensitivity", options = options, se = TRUE)$modifier_sensitivity
  names <- c("modifier", "recensor", "estimate", "std.error", "psi", "psi.low", "psi.high")
  found <- as.data.frame(with_columns(nan_to_na(values), names))
  found$recensor <- found$recensor == 1
  ratio <- wald_table(found$estimate, found$std.error, level, error_df(fit))[-test_columns]
  structure(
    data.frame(direct = 0, ratio, found[setdiff(names, names(ratio))]),
    scale = "log hazard ratio", level = level, columns = c(describe_columns(fit), describe_modifier(fit)),
    class = c("iv_sensitivity", "data.frame")
  )
}

# Whether a result of iv_sensitivity() is that of an ivaft() fit, which alone has no tipping points.
varies_modifier <- function(x) is.null(attr(x, "tipping"))

# The words for whether each row of such a result is re-censored.
recensoring_labels <- function(x) ifelse(x$recensor, "With re-censoring", "Without re-censoring")

# Prints such a result, with hazard ratios in place of their logarithms. If the user has dropped a column that this
# needs, the rest are printed as they are.
print_switching_sensitivity <- function(x, digits) {
  ratio <- c("estimate", "conf.low", "conf.high")
  if (!all(c(ratio, "modifier", "recensor", "psi", "psi.low", "psi.high") %in% names(x))) {
    return(print_table(x, digits))
  }
  level <- attr(x, "level")
  shown <- data.frame(
    group = recensoring_labels(x), modifier = format(x$modifier), exponentiated(as.data.frame(x)[ratio]),
    psi = format_interval(x$psi, x$psi.low, x$psi.high, digits)
  )
  labels <- c(modifier = "Modifier", estimate = "Hazard ratio as observed", psi = interval_heading("psi", level))
  print_table(structure(shown, columns = attr(x, "columns"), level = level), digits, labels = labels, by = "group")
  cat("\n")
  say(
    "The modifier is the share of the treatment's effect that the controls who switch are supposed to get. At 0 the ",
    "hazard ratio is that of intention to treat.",
    if (anyNA(x$psi)) " Where psi is NA, the search found no estimate; raise `max_psi` in ivaft()."
  )
  invisible(x)
}

# iv_compare() ----

# The analyses that iv_compare() adds for an ivaft() fit; NULL for any other. Those that touch only the controls are
# added if the experimental arm has switchers too, since they otherwise repeat the first two.
switching_comparisons <- function(fit) {
  if (!is.null(fit$arms)) {
    paste0(c("censor_", "exclude_"), rep(c("switchers", if (fit$arms$switchers[2] > 0) "control_switchers"), each = 2))
  }
}

# Replaces the coefficient of an ivaft() result, which is on the scale of time, by the log hazard ratio as observed, so
# that it can be compared with the Cox models. The result gains the `p.value` that the fit's summary would print. Any
# other result is returned as it is.
as_hazard_ratio <- function(result) {
  if (is.null(result$test_based)) {
    return(result)
  }
  ratio <- reported_ratio(result)
  wald <- wald_table(result$coefficients, sqrt(c(result$variance)), df = result[["df"]] %||% Inf)
  result$p.value <- if (is.null(result[["df"]])) result$test_based[4] else wald$p.value
  result[c("coefficients", "variance")] <- list(ratio[[1]], ratio[[2]]^2)
  result
}

# The parts of the library's result that as_hazard_ratio() reads, from an ivaft() fit; NULL for any other.
switching_result <- function(fit) {
  ratio <- fit$log.observed.ratio
  test <- c(fit$interval, fit$statistic, fit$p.value)
  if (!is.null(ratio)) list(test_based = test, observed_ratio = ratio, observed_ratio_resampled = ratio)
}

# Gives the intention-to-treat row of a comparison the p-value of the structural model's row, since they test the same
# thing. After the jackknife, each keeps its own Wald test. `table` holds one subgroup.
with_one_p_value <- function(table, fit) {
  p_value <- table$p.value[table$method == "rpsft"]
  if (reports_test(fit) && isTRUE(!is.na(p_value))) table$p.value[table$method == "itt"] <- p_value
  table
}
