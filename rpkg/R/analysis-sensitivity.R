# iv_sensitivity(), which shows how the estimate would change if the instrument affected the outcome directly.

#' What if the instrument has a direct effect?
#'
#' Every instrumental variable method assumes that the instrument affects the outcome only through the treatment. This
#' function supposes instead that the instrument also has a *direct effect* of a given size, and estimates the
#' treatment's effect again for each size.
#'
#' It also finds the *tipping points*: the direct effects at which the estimate, and each limit of its confidence
#' interval, would be zero, which is no effect. A conclusion is robust if direct effects as large as those are
#' implausible.
#'
#' @section Trials with switching:
#' For an [ivaft()] fit, the doubtful assumption is that the controls who switch get the same effect as the experimental
#' arm. So the model is fitted again, supposing that they get only a share of it, with and without re-censoring. A fit
#' with no `censor_time` has only the latter. Here `estimate` is the logarithm of the hazard ratio as observed, and
#' `direct` is 0. The further columns are the share, `modifier`; `recensor`; and `psi`, `psi.low` and `psi.high`.
#' There are no tipping points, since every row has the p-value of intention to treat. `print()` and `plot()` show
#' hazard ratios.
#'
#' @inheritParams iv_curves
#' @param fit A fit with one treatment and one instrument, by a kappa method, `"marginal"`, or `"2sps"` with a linear
#'   first stage. See [ivcox()] for these methods. Or a fit from [ivaft()].
#' @param direct The direct effects to suppose, for one unit of the instrument and the same for everyone. They are log
#'   hazard ratios or, for [ivaddhaz()], hazard differences. The default is a grid that spans the tipping points.
#' @param modifier For an [ivaft()] fit, the shares of the effect to suppose for the controls. The default runs from 0
#'   to 1 in steps of 0.25. Each multiplies any modifier that the fit gives a control.
#' @return A data frame of class `iv_sensitivity`, with a row for each value of `direct`, and the treatment's
#'   coefficient in `estimate`, `std.error`, `conf.low` and `conf.high`. Its attribute `tipping` holds the three
#'   tipping points, each of which is `NA` if it was not found. `plot()` draws the coefficient against the direct
#'   effect, and marks the tipping points.
#' @examples
#' set.seed(1)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000), method = "kappa")
#' check <- iv_sensitivity(fit)
#' check
#' plot(check)
#' @export
iv_sensitivity <- function(fit, direct = NULL, level = 0.95, modifier = NULL) {
  fit <- checked_fit(fit, instrumented = TRUE)
  if (inherits(fit, "ivaft")) {
    return(switching_sensitivity(fit, direct, level, modifier))
  }
  if (!is.null(modifier)) abort("argument", "`modifier` is for a fit from ivaft(); use `direct`")
  if (!is.null(direct) && (!is.numeric(direct) || length(direct) == 0 || !all(is.finite(direct)))) {
    abort("argument", "`direct` must be finite numbers")
  }
  options <- list(direct = direct, level = check_number(level, above = 0, below = 1))
  result <- query(fit, "sensitivity", options = options, se = TRUE)
  table <- with_columns(nan_to_na(result$sensitivity), c("direct", "estimate", "se"))
  structure(
    data.frame(direct = unname(table[, 1]), wald_table(table[, 2], table[, 3], level, error_df(fit))[-test_columns]),
    tipping = structure(
      nan_to_na(result$tipping), names = c("estimate", "conf.low", "conf.high")
    ),
    scale = if (is_additive(fit)) "hazard difference" else "log hazard ratio", level = level,
    columns = describe_columns(fit, "Direct effect"), class = c("iv_sensitivity", "data.frame")
  )
}

# Warns if a fit by a kappa method has an offset that reads the instrument. A user may add one to allow for a direct
# effect, but the kappa weights assume that there is none, whatever the Cox model holds. `scope` is where the
# formula's variables are looked up; see new_scope().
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
      "bias", "in a method for compliers, an offset that involves the instrument biases the estimate, and does not ",
      "allow for the instrument's direct effect; remove the offset, and use iv_sensitivity() on a fit by a kappa method"
    )
  }
}
