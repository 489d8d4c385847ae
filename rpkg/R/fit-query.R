# Asks the library for further outputs of an existing fit, and holds the small helpers that a fit's methods share.

# Runs a fit again for the outputs named in `output`, and returns what call_library() does. The same data and options
# give the same result to the last bit, so a fit needs no pointer into the library. `columns` and `options` are added to
# the fit's own. Variances are computed only if `se` is TRUE, and then a bootstrap's replicates are reused.
query <- function(fit, output, columns = NULL, options = NULL, se = FALSE) {
  fit <- checked_fit(fit)
  spec <- fit$spec
  options <- c(list(output = output, checks = FALSE), options, if (!se) list(variance = "none"))
  options <- utils::modifyList(spec$options, options)
  columns <- c(model_columns(spec), columns, compact(list(solution = named("solution", spec$solution))))
  if (se && !is.null(fit$bootstrap)) columns$replicate <- replicate_columns(fit$bootstrap, numeric(nrow(fit$bootstrap)))
  call_library(spec$fitter, columns, options, spec, quiet = TRUE)
}

# Returns a fit ready for use, as upgraded() does. It stops unless the fit comes from ivcox(), ivaddhaz() or ivaft(), or
# from wcrr() or addhaz() if it need not be `instrumented`.
checked_fit <- function(fit, instrumented = FALSE) {
  if (!inherits(fit, if (instrumented) c("ivcox", "ivaddhaz", "ivaft") else "ivsurv_fit")) {
    abort("argument", "the fit must come from ivcox(), ivaddhaz(), ivaft()", if (!instrumented) ", wcrr() or addhaz()")
  }
  upgraded(fit)
}

# Whether a fit is of an additive hazards model.
is_additive <- function(fit) inherits(fit, c("addhaz", "ivaddhaz"))

# Whether a fit's coefficients are log hazard ratios.
is_cox <- function(fit) inherits(fit, c("ivcox", "wcrr", "wcoxph_tv"))

# Whether each row ends in the event that is modelled.
is_event <- function(spec) {
  y <- unclass(spec$frame[[1]])
  y[, ncol(y)] == (spec$options$cause %||% 1)
}

# Takes values for the fitted rows, and returns them as a matrix with row names. It puts back the rows of weight zero,
# with the value `unweighted`, and under na.exclude the rows that had missing values, with NA.
pad_rows <- function(fit, values, unweighted = NA) {
  weighted <- fit$spec$weighted
  values <- as.matrix(values)
  if (!is.null(weighted)) {
    values <- values[pmax(cumsum(weighted), 1), , drop = FALSE]
    values[!weighted, ] <- unweighted
  }
  rownames(values) <- names(weighted) %||% row.names(fit$spec$frame)
  naresid(fit$na.action, values)
}
