# confint() for a fit, and the class of the Anderson-Rubin confidence sets that it can return.

#' @rdname ivsurv_fit
#' @export
confint.ivsurv_fit <- function(object, parm = NULL, level = 0.95,
                               method = c("wald", "percentile", "anderson_rubin", "test"), ...) {
  refuse_dots(...)
  if (missing(method) && reports_test(object)) method <- "test"
  method <- choose_one(method, c("wald", "percentile", "anderson_rubin", "test"))
  tails <- (1 + c(-1, 1) * check_number(level, above = 0, below = 1)) / 2
  headings <- paste(format(100 * tails, trim = TRUE, digits = 3), "%")
  terms <- names(object$coefficients)
  chosen <- structure(seq_along(terms), names = terms)[parm %||% seq_along(terms)]
  if (anyNA(chosen)) abort("argument", "`parm` must be among ", backticks(terms))
  if (method == "anderson_rubin") {
    return(anderson_rubin(object, if (!is.null(parm)) names(chosen), level, headings))
  }
  if (method == "percentile" && is.null(object$bootstrap)) {
    abort("argument", "percentile intervals need a fit with variance = \"bootstrap\"")
  }
  limits <- if (method == "wald") {
    object$coefficients + outer(standard_errors(object), qt(tails, error_df(object)))
  } else if (method == "test") {
    test_based_interval(object, level)
  } else {
    t(apply(object$bootstrap, 2, quantile, tails, na.rm = TRUE))
  }
  with_columns(limits, headings, terms)[chosen, , drop = FALSE]
}

# The Anderson-Rubin set for the treatment's coefficient: the values that a test which is valid with weak instruments
# does not reject. It is a matrix of class `ivsurv_set`, with a row for each interval in the set and the column names
# `headings`. `terms` are the coefficients that the user asked for, or NULL if they named none.
anderson_rubin <- function(fit, terms, level, headings) {
  treatment <- fit$spec$treatment_columns
  if (!all(terms %in% treatment)) abort("argument", "an Anderson-Rubin set is for the treatment's coefficient only")
  result <- query(fit, "anderson_rubin", options = list(level = level))
  signal_warnings(result$text, "no_clustered_test")
  pieces <- nan_to_na(result$anderson_rubin)
  structure(
    with_columns(pieces, headings, rep(treatment, nrow(pieces))),
    term = treatment, level = level, ratio = !is_additive(fit), columns = describe_columns(upgraded(fit)),
    note = robust_test_note(result), class = c("ivsurv_set", "matrix", "array")
  )
}

# Says why a test of the instruments is missing or is not the robust one; NULL if it is the robust one.
robust_test_note <- function(result) {
  if ("no_clustered_test" %in% result$text$warning_code) {
    return("too few clusters for so many instruments")
  }
  rare <- result$text$rare_instruments
  if (length(rare)) {
    shown <- toString(c(utils::head(rare, 3), if (length(rare) > 3) "..."))
    paste0("model-based variance, since few events bear on ", shown)
  }
}

# Functions and operators, as in exp(set), return a plain matrix of limits. The class is dropped because its print
# method would describe the new values as coefficients.
#' @export
Math.ivsurv_set <- function(x, ...) get(.Generic)(x[, , drop = FALSE], ...) # nolint: object_usage_linter.

#' @export
Ops.ivsurv_set <- function(e1, e2) {
  plain <- function(x) if (inherits(x, "ivsurv_set")) x[, , drop = FALSE] else x
  if (missing(e2)) get(.Generic)(plain(e1)) else get(.Generic)(plain(e1), plain(e2)) # nolint: object_usage_linter.
}

# Prints the set as a union of intervals, and says what it means if the set is missing, empty or unbounded.
#' @export
print.ivsurv_set <- function(x, digits = max(getOption("digits") - 3, 3), ...) {
  describe <- function(limits) {
    text <- matrix(trimws(formatC(limits, digits = digits, format = "g")), ncol = 2)
    paste0(
      ifelse(is.finite(x[, 1]), "[", "("), text[, 1], ", ", text[, 2], ifelse(is.finite(x[, 2]), "]", ")"),
      collapse = " and "
    )
  }
  print_heading(x)
  cat(100 * attr(x, "level"), "% Anderson-Rubin confidence set for ", attr(x, "term"), "\n", sep = "")
  if (anyNA(x[, ])) {
    say("  The set cannot be computed: ", attr(x, "note"), ".")
    return(invisible(x))
  }
  if (!is.null(attr(x, "note"))) cat("  (", attr(x, "note"), ")\n", sep = "")
  if (nrow(x) == 0) {
    cat("  It is empty: every value of the effect is rejected, so the model or an instrument may be invalid.\n")
    return(invisible(x))
  }
  cat("  coefficient:  ", describe(x[, ]), "\n", sep = "")
  if (attr(x, "ratio")) cat("  hazard ratio: ", describe(exp(x[, ])), "\n", sep = "")
  if (any(is.infinite(x[, ]))) cat("  It is unbounded: the instrument is too weak to rule out very large effects.\n")
  invisible(x)
}
