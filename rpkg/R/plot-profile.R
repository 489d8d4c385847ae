# The plot of a fit's estimating function and objective against the treatment's coefficient.

# The estimating function and the objective on a grid of the treatment's coefficient. The grid spans 4 standard errors
# on each side of the estimate, and every root. With no estimate, it spans -2 to 2 for each standard deviation of the
# treatment.
#
# For ivaft() the function is the robust score statistic, which moves in steps, so the grid is finer. It spans 2.5
# times the test-based interval or, if that is not finite, the whole range of the search.
profile_table <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  term <- fit$spec$treatment_columns[1]
  estimate <- unname(fit$coefficients[term])
  test_based <- !is.null(fit$interval)
  span <- if (test_based) {
    searched <- c(-1, 1) * fit$spec$options$max_psi
    if (all(is.finite(c(estimate, fit$interval)))) estimate + 2.5 * (fit$interval - estimate) else searched
  } else if (is.na(estimate)) {
    c(-2, 2) / sd(dense_columns(outcome_design(fit$spec)$values[term])[[1]])
  } else {
    range(estimate + c(-4, 4) * standard_errors(fit)[[term]], fit$roots)
  }
  candidates <- seq(span[1], span[2], length.out = if (test_based) 161 else 41)
  profile <- query(fit, "profile", options = list(candidates = candidates))$profile
  data.frame(coefficient = candidates, equation = profile[, 1], objective = profile[, 2])
}

# The figure with a panel for each function in profile_table() that the method has. Lines mark the roots and, for
# ivaft(), the test's critical values and its interval.
profile_figure <- function(fit) {
  table <- profile_table(fit)
  term <- fit$spec$treatment_columns[1]
  test_based <- !is.null(fit$interval)
  labels <- c(equation = if (test_based) "Robust score statistic" else "Estimating function", objective = "Objective")
  labels <- labels[colSums(is.finite(as.matrix(table[-1]))) > 0]
  if (length(labels) == 0) abort("unsupported", "the estimating function has no finite value to draw")
  shown <- data.frame(
    coefficient = table$coefficient, value = unlist(table[names(labels)], use.names = FALSE),
    panel = rep(unname(labels), each = nrow(table))
  )
  roots <- fit$roots %||% fit$coefficients[term]
  layers <- list(
    line_layer(shown, "coefficient", "value"),
    if ("equation" %in% names(labels)) rule_layer("y", 0, labels[["equation"]], lty = 1, col = "grey60"),
    rule_layer("x", roots, lty = 2, key = if (length(roots) > 1) "Roots" else "Estimate"),
    if (test_based) rule_layer("x", fit$interval, key = "95% CI and critical values"),
    if (test_based) rule_layer("y", qnorm(c(0.025, 0.975)))
  )
  new_figure(layers, paste("Coefficient of", term), unname(labels), table, panels = unname(labels), titles = FALSE)
}
