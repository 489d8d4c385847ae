# Methods for sandwich, which computes a variance as B M B / n, where B is bread() and M is the mean of the outer
# products of the n rows of estfun(). Here estfun() is each row's influence through every stage, and B is n times the
# identity, so the variance is the sum of the influences' outer products.
# nolint start: object_name_linter. These are sandwich's names.

#' @exportS3Method sandwich::estfun ivsurv_fit
estfun.ivsurv_fit <- function(x, ...) residuals(x, "dfbeta")[, !is.na(coef(x)), drop = FALSE]

# The n counts the rows of weight zero, as estfun() does.
#' @exportS3Method sandwich::bread
bread.ivsurv_fit <- function(x, ...) {
  names <- names(which(!is.na(coef(x))))
  with_columns(diag(max(x$n, length(x$spec$weighted)), length(names)), names, names)
}

# The fit's own bootstrap or jackknife. sandwich's default would resample only as many rows as there are events.
#' @exportS3Method sandwich::vcovBS
vcovBS.ivsurv_fit <- function(x, cluster = NULL, R = 250, type = "xy", ...) {
  fit <- checked_fit(x)
  if (!is.null(cluster)) {
    fit$spec$frame$`(cluster)` <- fitted_clusters(fit, cluster, parent.frame())
    fit$spec$labels$cluster <- "cluster"
  }
  options <- list(
    variance = c(xy = "bootstrap", jackknife = "jackknife")[[choose_one(type, c("xy", "jackknife"))]],
    replicates = check_number(R, above = 1, whole = TRUE), seed = new_seed(), checks = FALSE
  )
  options <- utils::modifyList(fit$spec$options, options)
  run <- if (options$variance == "bootstrap") run_bootstrap else call_library
  variance <- run(fit$spec$fitter, model_columns(fit$spec), options, fit$spec, interactive())
  known <- !is.na(coef(fit))
  with_columns(variance$variance, names(known), names(known))[known, known, drop = FALSE]
}
# nolint end

# The cluster of each fitted row. `groups` is a one-sided formula or a vector, which may also cover the rows that were
# left out for a missing value or a weight of zero.
fitted_clusters <- function(fit, groups, caller) {
  if (inherits(groups, "formula")) {
    groups <- lapply(variables(terms(groups)), function(expression) {
      subgroup_values(fit, expression, variable_names(list(expression)), environment(groups) %||% caller)
    })
  }
  if (is.list(groups) && length(groups) != 1) abort("unsupported", "`cluster` must be one grouping")
  groups <- if (is.list(groups)) groups[[1]] else groups
  weighted <- fit$spec$weighted
  if (length(groups) > max(fit$n, length(weighted)) && length(fit$na.action)) groups <- groups[-fit$na.action]
  if (length(groups) == length(weighted)) groups <- groups[weighted]
  if (length(groups) != fit$n || anyNA(groups)) abort("argument", "`cluster` must have one value for each row")
  groups
}
