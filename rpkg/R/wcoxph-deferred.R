# The components of a wcoxph fit that are computed when they are read: `concordance`, and `rscore`, the robust score
# test.
#
# coxph() computes both in every fit, but they cost half as much as the fit itself and few analyses use them. So
# new_wcoxph() stores NULL under their names, and the methods here for `$`, `[[`, `[` and with() compute the value in
# its place. Nothing is cached, so each reading computes it again. Code that bypasses the methods, such as unclass(),
# sees NULL.
#
# Every `fit$name` goes through `$.wcoxph`. Code here uses .subset2(), which does not dispatch, to see what is stored.

# The names of the components that are computed on reading.
deferred_names <- c("concordance", "rscore")

# Computes the component `name`, or returns NULL if the fit has none: `rscore` needs a robust variance, and
# `concordance` is not defined with negative weights. The score test is of the initial coefficients, which are 0 by
# default.
deferred_component <- function(fit, name) {
  spec <- .subset2(fit, "spec")
  if (name == "rscore") {
    robust <- !is.null(.subset2(fit, "naive.var"))
    return(if (robust) query_wcoxph(fit, "robust_score", at = spec$options$init)$robust_score)
  }
  if (is_signed(fit)) {
    return(NULL)
  }
  # Concordance needs no covariates, so the library gets a model whose only term is the linear predictor, as an offset.
  verified(fit, ignored = frame_regressors(spec$frame))
  columns <- wcoxph_columns(spec, list(values = list()))
  columns$offset <- named("linear predictor", .subset2(fit, "linear.predictors"))
  if (!spec$robust) columns$cluster <- NULL
  options <- list(timefix = spec$options$timefix, threads = spec$options$threads, variance = "none", output = name)
  counts <- call_library("wcoxph", columns, options, quiet = TRUE)$concordance
  `names<-`(counts, c("concordant", "discordant", "tied.x", "tied.y", "tied.xy", "concordance", "std"))
}

# Whether `name` is a component that is computed on reading, and no value has been assigned to it in this fit.
is_deferred <- function(fit, name) isTRUE(name %in% deferred_names) && is.null(.subset2(fit, name))

# Returns `components`, a plain list of some of the fit's components, with values in place of the NULL placeholders.
fill_deferred <- function(fit, components) {
  for (k in which(names(components) %in% deferred_names)) components[k] <- list(fit[[names(components)[k]]])
  components
}

# Reads a component, and computes it if it is deferred. As for any list, the name may be abbreviated.
#' @export
`$.wcoxph` <- function(x, name) {
  value <- .subset2(x, name, exact = FALSE)
  if (!is.null(value)) {
    return(value)
  }
  name <- c(names(x)[pmatch(name, names(x), 0)], name)[1]
  if (is_deferred(x, name)) deferred_component(x, name)
}

# Reads a component by its name or position, and computes it if it is deferred.
#' @export
`[[.wcoxph` <- function(x, i, ...) {
  name <- if (is.numeric(i)) names(x)[i] else i
  if (is_deferred(x, name)) deferred_component(x, name) else NextMethod()
}

# Returns some components as a plain list, with any deferred ones computed.
#' @export
`[.wcoxph` <- function(x, i, ...) fill_deferred(x, unclass(x)[i])

# Evaluates `expr` among the fit's components. A deferred one is a promise, so it is computed only if `expr` uses it.
#' @export
with.wcoxph <- function(data, expr, ...) {
  components <- list2env(compact(unclass(data)), parent = parent.frame())
  # Each promise needs a `name` of its own, which a call of this function gives it and a for loop would not.
  defer <- function(name) delayedAssign(name, data[[name]], assign.env = components)
  lapply(intersect(deferred_names, names(data)), defer)
  eval(substitute(expr), components)
}
