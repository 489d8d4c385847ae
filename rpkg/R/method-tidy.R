# tidy(), glance() and augment(), which give a fit's results as data frames. Their help is in method-basic.R.

# nolint start: object_name_linter. It does not know these generics.

#' @rdname ivsurv_fit
#' @export
tidy.ivsurv_fit <- function(x, exponentiate = FALSE, conf.int = FALSE, conf.level = 0.95, conf.method = "wald", ...) {
  if (exponentiate) check_ratio_scale(x)
  table <- data.frame(term = names(x$coefficients), coefficient_table(x, if (conf.int) conf.level))
  if (conf.int && !missing(conf.method)) {
    method <- choose_one(conf.method, c("wald", "percentile"))
    table[c("conf.low", "conf.high")] <- confint(x, level = conf.level, method = method)
  }
  if (exponentiate) exponentiated(table) else table
}

#' @rdname ivsurv_fit
#' @export
glance.ivsurv_fit <- function(x, ...) {
  wald <- wald_test(x)
  table <- data.frame(
    method = x$method %||% NA_character_, variance = x$variance, n = x$n, nevent = x$nevent, ncluster = x$ncluster,
    statistic.wald = wald[["test"]], p.value.wald = wald[["pvalue"]],
    statistic.f = min(x$strength$F %||% NA_real_), compliers = unname(x$shares[1]) %||% NA_real_,
    converged = x$converged, nobs = nobs(x)
  )
  table$df.residual <- x$df.residual
  table$nsubject <- x$nsubject
  table
}

#' @rdname ivsurv_fit
#' @export
augment.ivsurv_fit <- function(x, data = NULL, newdata = NULL, type.predict = "lp", ...) {
  predicted <- predict(x, newdata, type = type.predict, se.fit = TRUE)
  if (is.data.frame(predicted)) abort("unsupported", "this `type.predict` needs times; use predict()")
  table <- newdata %||% data %||% model_data(x)
  # The fitted data are matched to the predictions by position if none was dropped, and otherwise by row name.
  rows <- if (is.null(newdata)) match(row.names(table), names(predicted$fit)) else seq_along(predicted$fit)
  if (is.null(newdata) && nrow(table) == length(predicted$fit)) rows <- seq_len(nrow(table))
  if (sum(!is.na(rows)) < min(x$n, length(predicted$fit))) abort("argument", "`data` must be the data that were fitted")
  cbind(table, .fitted = unname(predicted$fit)[rows], .se.fit = unname(predicted$se.fit)[rows])
}

# nolint end
