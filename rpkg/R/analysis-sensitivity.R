#' What if the instrument has a direct effect?
#'
#' Every method assumes that the instrument reaches the outcome only through the treatment. This
#' gives the treatment's effect supposing that it does not, and the tipping points: the direct effects
#' at which the estimate, and each end of its interval, would be no effect.
#'
#' @inheritParams iv_curves
#' @param fit A fit by a kappa method, `"marginal"` or linear `"2sps"`, with one treatment and one instrument.
#' @param direct The supposed effects of one unit of the instrument, alike for everyone: log hazard ratios
#'   or, for [ivaddhaz()], hazard differences. The default grid passes the tipping points.
#' @return A data frame of class `iv_sensitivity`, with `direct` and the treatment's coefficient as `estimate`,
#'   `std.error`, `conf.low` and `conf.high`. Its attribute `tipping` has the tipping points, which are `NA`
#'   where none was found.
#' @examples
#' set.seed(1)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000), method = "kappa")
#' check <- iv_sensitivity(fit)
#' check
#' plot(check)
#' @export
iv_sensitivity <- function(fit, direct = NULL, level = 0.95) {
  fit <- checked_fit(fit, instrumented = TRUE)
  if (!is.null(direct) && (!is.numeric(direct) || length(direct) == 0 || !all(is.finite(direct)))) {
    abort("argument", "`direct` must be finite numbers")
  }
  options <- list(direct = direct, level = check_number(level, above = 0, below = 1))
  result <- query(fit, "sensitivity", options = options, se = TRUE)
  table <- with_columns(replace(result$sensitivity, is.nan(result$sensitivity), NA), c("direct", "estimate", "se"))
  structure(
    data.frame(direct = unname(table[, 1]), wald_table(table[, 2], table[, 3], level, error_df(fit))[-(3:4)]),
    tipping = structure(
      replace(result$tipping, is.nan(result$tipping), NA), names = c("estimate", "conf.low", "conf.high")
    ),
    scale = if (is_additive(fit)) "hazard difference" else "log hazard ratio",
    columns = describe_columns(fit, "Direct effect"), class = c("iv_sensitivity", "data.frame")
  )
}

#' @export
print.iv_sensitivity <- function(x, digits = 3, ...) {
  print_table(x, digits = digits, row.names = FALSE, ...)
  tipping <- attr(x, "tipping")
  words <- function(effect) {
    ratio <- paste0(" (a hazard ratio of ", signif(exp(effect), digits), ")")
    paste0(signif(effect, digits), if (attr(x, "scale") != "hazard difference") ratio)
  }
  cat("\n")
  say("Both `direct` and `estimate` are ", attr(x, "scale"), "s.")
  if (is.na(tipping[1])) {
    say("No direct effect was found that takes the estimate to no effect.")
  } else {
    say("A direct effect of the instrument of ", words(tipping[1]), " would explain the whole estimate.")
  }
  limits <- sort(tipping[2:3])
  if (length(limits) == 2) {
    say("The interval includes no effect for direct effects from ", words(limits[1]), " to ", words(limits[2]), ".")
  } else if (length(limits) == 1) {
    say("One end of the interval reaches no effect at ", words(limits), ".")
  }
  invisible(x)
}

#' @rdname iv_sensitivity
#' @param x The result of `iv_sensitivity()`.
#' @param ... Passed to [plot()].
#' @export
plot.iv_sensitivity <- function(x, ...) {
  shown <- shown_sensitivity(x)
  new_plot(shown$direct, c(shown$conf.low, shown$conf.high, 0), sensitivity_labels(x), ...)
  style <- line_styles(1, ...)
  draw_ribbon(shown$direct, shown$conf.low, shown$conf.high, style$col)
  draw_line(shown$direct, shown$estimate, style)
  graphics::abline(h = 0, v = 0, lty = 3)
  graphics::points(attr(x, "tipping"), numeric(3), pch = c(16, 1, 1))
  invisible(x)
}

shown_sensitivity <- function(x) {
  shown <- as.data.frame(x)[!is.na(x$estimate), ]
  if (nrow(shown) == 0) abort("argument", "there is no estimate to draw")
  shown[order(shown$direct), ]
}

sensitivity_labels <- function(x) {
  scale <- paste0(" (", attr(x, "scale"), ")")
  list(xlab = paste0("Direct effect of the instrument", scale), ylab = paste0("Effect of the treatment", scale))
}

# The kappa weights take the instrument to have no effect of its own, whatever the Cox model holds.
warn_of_instrument_offset <- function(fit, scope) {
  spec <- fit$spec
  offsets <- variables(spec$outcome)[attr(spec$outcome, "offset")]
  if (length(offsets) == 0 || spec$facts$population != "compliers") {
    return()
  }
  sources <- function(expressions) unlist(lapply(expressions, sources_in, scope))
  instruments <- variables(spec$first)[match(spec$instruments, variable_names(variables(spec$first)))]
  if (any(sources(offsets) %in% sources(instruments))) {
    warn(
      "bias", "an offset that involves the instrument does not allow for its direct effect in a kappa method, and ",
      "biases the estimate; use iv_sensitivity() on the fit without it"
    )
  }
}
