# The plot of a fit's estimating function and objective against the treatment's coefficient.

# The estimating function and the objective on a grid of the treatment's coefficient. The grid spans 4 standard errors
# on each side of the estimate, and every root. With no estimate, it spans -2 to 2 for each standard deviation of the
# treatment.
#
# For ivaft() the function is the log-rank statistic, which moves in steps, so the grid is finer. It spans 2.5 times
# the test-based interval or, if that is not finite, the whole range of the search.
profile_table <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  term <- fit$spec$treatment_columns[1]
  estimate <- unname(fit$coefficients[term])
  log_rank <- !is.null(fit$interval)
  span <- if (log_rank) {
    if (all(is.finite(c(estimate, fit$interval)))) estimate + 2.5 * (fit$interval - estimate) else c(-2, 2)
  } else if (is.na(estimate)) {
    c(-2, 2) / sd(dense_columns(outcome_design(fit$spec)$values[term])[[1]])
  } else {
    range(estimate + c(-4, 4) * standard_errors(fit)[[term]], fit$roots)
  }
  candidates <- seq(span[1], span[2], length.out = if (log_rank) 161 else 41)
  profile <- query(fit, "profile", options = list(candidates = candidates))$profile
  data.frame(coefficient = candidates, equation = profile[, 1], objective = profile[, 2])
}

# Draws a panel for each function in profile_table() that the method has, and returns that table. Dotted lines mark
# the roots and, for ivaft(), the test's critical values and its interval.
plot_profile <- function(fit, ...) {
  table <- profile_table(fit)
  term <- fit$spec$treatment_columns[1]
  log_rank <- !is.null(fit$interval)
  labels <- c(equation = if (log_rank) "Log-rank statistic" else "Estimating function", objective = "Objective")
  in_panels(names(labels)[colSums(is.finite(as.matrix(table[-1]))) > 0], function(name) {
    new_plot(
      table$coefficient, c(table[[name]], if (name == "equation") 0),
      list(xlab = paste("Coefficient of", term), ylab = labels[[name]]), ...
    )
    draw_line(table$coefficient, table[[name]], line_styles(1, ...))
    graphics::abline(h = if (name == "equation") 0, v = fit$roots %||% fit$coefficients[term], lty = 3)
    if (log_rank) graphics::abline(h = qnorm(c(0.025, 0.975)), v = fit$interval, lty = 3, col = "grey60")
  })
  table
}
