#' Test that effects are constant in time
#'
#' If an effect is constant, its estimating equation summed up to each time wanders about
#' zero. The test compares the largest excursion with those of paths drawn by multiplier
#' resampling of the influence, which includes every stage. The sums are taken at 50
#' quantiles of the event times. In an additive model, [tv()] frees an effect that fails.
#'
#' For a Cox fit, with or without an instrument, this is the test of proportional hazards, and on large data
#' far quicker than [survival::cox.zph()]. It is slower with clusters, entry times or many small strata, and
#' for a subdistribution hazard.
#'
#' @param fit A fit from [wcoxph()], [ivcox()], [addhaz()] or [ivaddhaz()].
#' @param replicates The number of paths to draw. [set.seed()] makes them reproducible.
#' @return A data frame of class `ivsurv_constancy`, with `term`, `statistic` (in units of
#'   the process's largest standard deviation) and `p.value`. Its plot shows each observed
#'   path against 50 drawn under a constant effect. For `ivaddhaz(method = "g")` a second row
#'   tests that there is no effect, and `hypothesis` says which is which.
#' @examples
#' set.seed(1)
#' fit <- addhaz(Surv(time, status) ~ karno + age, survival::veteran, tau = 300)
#' check <- test_constant(fit)
#' check
#' plot(check)
#' @export
test_constant <- function(fit, replicates = 1000) {
  plain <- inherits(fit, "wcoxph")
  fit <- if (plain) upgraded(fit) else checked_fit(fit)
  terms <- names(fit$coefficients)
  if (length(terms) == 0) abort("unsupported", "the model has no constant effect to test")
  options <- list(replicates = check_number(replicates, above = 1, whole = TRUE), seed = new_seed())
  result <- if (plain) query_wcoxph(fit, "constancy", options = options) else query(fit, "constancy", options = options)
  times <- result$constancy_times
  table <- data.frame(term = terms, statistic = result$constancy[, 1], p.value = result$constancy[, 2])
  if (nrow(table) > length(terms)) table$hypothesis <- c("constant effect", "no effect")
  tests <- test_names(table)
  structure(
    table, time = times, observed = with_columns(result$constancy_observed, tests),
    examples = array(
      result$constancy_examples, c(length(times), min(replicates, 50), length(tests)), list(NULL, NULL, tests)
    ),
    columns = if (!plain) describe_columns(fit), class = c("ivsurv_constancy", "data.frame")
  )
}

test_names <- function(x) if (is.null(x$hypothesis)) x$term else paste0(x$term, ": ", x$hypothesis)

#' @rdname test_constant
#' @param x The result of `test_constant()`.
#' @param terms The terms to plot.
#' @param ... Passed to [plot()].
#' @export
plot.ivsurv_constancy <- function(x, terms = x$term[!is.na(x$p.value)], ...) {
  if (!all(terms %in% x$term)) abort("argument", "`terms` must be among ", backticks(x$term))
  time <- attr(x, "time")
  in_panels(test_names(x)[unlist(lapply(unique(terms), function(term) which(x$term == term)))], function(term) {
    observed <- attr(x, "observed")[, term]
    examples <- matrix(attr(x, "examples")[, , term], length(time))
    title <- constancy_titles(x, term)
    new_plot(time, c(observed, examples), list(xlab = "Time", ylab = "Score process", main = title), ...)
    graphics::matlines(time, examples, type = "s", lty = 1, col = "grey80")
    draw_line(time, observed, line_styles(1, ...), type = "s")
  })
  invisible(x)
}

constancy_titles <- function(x, terms = test_names(x)[!is.na(x$p.value)]) {
  vapply(terms, function(term) paste0(term, ", p = ", format.pval(x$p.value[test_names(x) == term], digits = 2)), "")
}
