# Fits again, for an output that the fit does not keep. The same data and options
# give the same bits, so a fit needs no pointer into the library.
query <- function(fit, output, columns = NULL, options = NULL, se = FALSE) {
  fit <- checked_fit(fit)
  spec <- fit$spec
  options <- c(list(output = output, checks = FALSE), options, if (!se) list(variance = "none"))
  options <- utils::modifyList(spec$options, options)
  columns <- c(model_columns(spec), columns, compact(list(solution = named("solution", spec$solution))))
  if (se && !is.null(fit$bootstrap)) columns$replicate <- replicate_columns(fit$bootstrap, numeric(nrow(fit$bootstrap)))
  call_library(spec$fitter, columns, options, spec, quiet = TRUE)
}

checked_fit <- function(fit, instrumented = FALSE) {
  if (!inherits(fit, if (instrumented) c("ivcox", "ivaddhaz", "ivaft") else "ivsurv_fit")) {
    abort("argument", "the fit must come from ivcox(), ivaddhaz(), ivaft()", if (!instrumented) " or addhaz()")
  }
  upgraded(fit)
}

is_additive <- function(fit) inherits(fit, c("addhaz", "ivaddhaz"))

# Whether each row ends in the event that is modelled.
is_event <- function(spec) {
  y <- unclass(spec$frame[[1]])
  y[, ncol(y)] == (spec$options$cause %||% 1)
}

# Gives values by row their names, and puts back the rows that had weight zero
# and, under na.exclude, missing values.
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
