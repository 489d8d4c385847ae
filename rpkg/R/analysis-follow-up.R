# The times at which curves and predictions are given, and what is done at times when part of the sample is not
# observed. The library judges which times those are (core/analysis/followup.go), and its warnings are raised here.

# Returns `estimates`, the values of the library's `output` with `times` running fastest, and raises any warning in
# `result` that part of the sample is not observed at some of those times. `chosen` says whether the user gave the
# times.
#
# The default times run on to the last event, and in that far tail some stratum has usually ended. That is no fault of
# the data. So if the times were not chosen and only the last tenth of the events is affected, the estimates at those
# times are made NaN with no warning.
within_follow_up <- function(fit, result, output, times, chosen, estimates = result[[output]]) {
  unobserved <- result[[paste0(output, "_unobserved")]] > 0
  if (chosen || !any(unobserved) || min(times[unobserved]) < event_quantile(fit, 0.9)) {
    signal_warnings(result$text, c("curve_unobserved", "prediction_unobserved"))
    return(estimates)
  }
  replace(estimates, rep_len(unobserved, length(estimates)), NaN)
}

# The times of a fit's events, up to `end`, in the order of the rows.
event_times <- function(fit, end = fit$tau) {
  times <- exit_times(fit$spec$frame)[is_event(fit$spec)]
  times[times <= end]
}

# The quantiles, at the probabilities `shares`, of the times of the events that a fit uses: those up to its `tau`.
event_quantile <- function(fit, shares) quantile(event_times(fit) %or% fit$tau, shares, names = FALSE, type = 1)

# The distinct times among `count` evenly spaced quantiles of the event times. The last is the time of the last event.
event_quantiles <- function(fit, count) unique(event_quantile(fit, seq_len(count) / count))

# The default times of a curve. The quantiles follow the early events, and even steps follow the long tail.
curve_times <- function(fit) {
  quantiles <- event_quantiles(fit, 25)
  sort(unique(c(quantiles, seq(min(quantiles), max(quantiles), length.out = 27))))
}

# The first time at which anybody is at risk.
start_of_follow_up <- function(fit) {
  y <- fit$spec$frame[[1]]
  if (ncol(y) == 3) min(y[, 1]) else 0
}

# A line for a table's heading if follow-up starts well after time 0, that is, after 2% of `tau`; otherwise NULL. The
# curves are then conditional on reaching that time with no event.
describe_late_start <- function(fit) {
  start <- start_of_follow_up(fit)
  if (start > 0.02 * fit$tau) paste0("Given no event before time ", signif(start, 4), ", when follow-up starts")
}
