# What the tables over time do about times at which part of the sample is not observed. The library judges
# that (core/analysis/followup.go), and here its warnings are raised.

# Raises a result's warning of such times, and returns the values `estimates`, which have the times running fastest.
#
# Times that the user did not choose run on to the last event, and in that far tail some stratum has usually ended.
# That is no fault of the data. So if only the last tenth of the events is affected, those estimates are NA with no warning.
within_follow_up <- function(fit, result, output, times, chosen, estimates = result[[output]]) {
  unobserved <- result[[paste0(output, "_unobserved")]] > 0
  if (chosen || !any(unobserved) || min(times[unobserved]) < event_quantile(fit, 0.9)) {
    signal_warnings(result$text, c("curve_unobserved", "prediction_unobserved"))
    return(estimates)
  }
  replace(estimates, rep_len(unobserved, length(estimates)), NaN)
}

# Some quantiles of the times of the events that a fit uses.
event_quantile <- function(fit, shares) {
  y <- unclass(fit$spec$frame[[1]])
  times <- y[is_event(fit$spec), ncol(y) - 1]
  pmin(quantile(times[times <= fit$tau] %or% fit$tau, shares, names = FALSE, type = 1), fit$tau)
}

# The distinct times among so many evenly spaced quantiles of the event times, the last of which is the last event.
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

# A line for a table's heading if follow-up starts well after time 0, since its curves then hold only for those who get there.
describe_late_start <- function(fit) {
  start <- start_of_follow_up(fit)
  if (start > 0.02 * fit$tau) paste0("Given no event before time ", signif(start, 4), ", when follow-up starts")
}
