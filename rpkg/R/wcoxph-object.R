# Lays the library's result out as survival's coxph.object describes.
new_wcoxph <- function(result, spec, design, call) {
  frame <- spec$frame
  terms <- attr(frame, "terms")
  attr(terms, "intercept") <- 1
  weights <- numeric_extra(frame, "weights", "weights")
  spec$least_weight <- if (is.null(weights)) 1 else min(weights)
  spec$options$margin <- result$margin
  spec$contrasts <- design$contrasts
  spec$checksums <- frame_checksums(frame)
  offset <- frame_offset(frame)
  spec$keeps_offset <- if (!is.null(offset)) survival_does("keep_offset")
  if (isTRUE(spec$keeps_offset)) result$linear_predictor <- result$linear_predictor + offset_centre(frame)
  id <- .subset2(frame, "(id)")
  used <- unique(design$assign)
  rows <- row.names(frame)
  fit <- list(
    loglik = result$loglik, linear.predictors = result$linear_predictor,
    residuals = `attributes<-`(result$martingale, list(names = rows)),
    method = spec$options$ties, n = nrow(frame), nevent = result$events, terms = terms,
    assign = structure(
      lapply(used, function(term) which(design$assign == term)), names = attr(terms, "term.labels")[used]
    ),
    na.action = attr(frame, "na.action"), y = merged_response(frame[[1]], rows, result$merged),
    timefix = spec$options$timefix,
    weights = if (!is.null(weights) && (spec$least_weight != 1 || max(weights) != 1)) copy_of(weights),
    formula = formula(terms), xlevels = factor_levels(frame, names(spec$xlevels)),
    contrasts = design$contrasts, offset = if (any(offset != 0)) offset - offset_centre(frame),
    call = call, n.id = if (!is.null(id) && survival_does("count_ids")) length(unique(id)),
    converged = result$converged == 1, skipped = result$skipped, format_version = format_version, spec = spec
  )
  fit <- fit[lengths(fit) > 0 | names(fit) == "assign"]
  if (length(design$values) == 0) {
    fit$loglik <- fit$loglik[1]
    return(structure(fit, class = c("wcoxph", "coxph.null", "coxph")))
  }
  deferred <- list(rscore = NULL, concordance = NULL)[c(spec$robust, spec$least_weight >= 0)]
  structure(c(wcoxph_estimates(result, spec, names(design$values)), fit, deferred), class = c("wcoxph", "coxph"))
}

# The library, like survival before 3.5-6, takes the offset about this.
offset_centre <- function(frame) {
  offset <- frame_offset(frame)
  if (is.null(offset)) 0 else mean(offset[case_weights(frame) != 0])
}

wcoxph_estimates <- function(result, spec, names) {
  coefficients <- structure(result$coefficients, names = names)
  aliased <- is.na(coefficients)
  coefficients[aliased] <- if (spec$options$max_iter == 0) {
    (spec$options$init %||% numeric(length(names)))[aliased]
  } else {
    NA
  }
  compact(list(
    coefficients = coefficients, var = matrix(result$variance, length(names)),
    naive.var = if (spec$robust) matrix(result$model_variance, length(names)),
    score = result$score_test, iter = as.integer(result$iterations), means = structure(result$means, names = names),
    wald.test = structure(result$wald_test, names = if (sum(!aliased) == 1) names[!aliased])
  ))
}

merged_response <- function(y, rows, moves) {
  shape <- attributes(y)
  shape$dimnames[[1]] <- rows
  if (nrow(moves) > 0) {
    y <- .Call(c_end_to_end, list(y))
    y[moves[, 1] + 1 + (shape$dim[2] - 2 - moves[, 2]) * shape$dim[1]] <- moves[, 3]
  }
  attributes(y) <- shape
  y
}

# The response with its near ties merged, as the model saw it. A fit made with y = FALSE does not keep it.
fitted_response <- function(fit) {
  frame <- fit$spec$frame
  fit[["y"]] %||% merged_response(frame[[1]], row.names(frame), query_wcoxph(fit, "residuals")$merged)
}

keep_components <- function(fit, model, x, y) {
  if (model) fit$model <- copy_of(fit$spec$frame)
  if (x) {
    fit$x <- model.matrix(fit)
    fit$strata <- strata_factor(fit$spec$frame, strata_names(fit$terms))
  }
  if (!y) fit$y <- NULL
  fit
}

# Evaluates the fitted model again, for an output that the fit does not keep.
query_wcoxph <- function(fit, output = NULL, at = fit$coefficients, max_iter = 0, terms = TRUE, columns = NULL,
                         options = NULL) {
  spec <- verified(fit)$spec
  design <- wcoxph_design(fit, spec$frame, terms)
  options <- utils::modifyList(c(spec$options, options), list(
    init = if (length(at)) ifelse(is.na(at), 0, at), max_iter = max_iter, variance = "none", output = output
  ))
  call_library("wcoxph", c(wcoxph_columns(spec, design), columns), options, quiet = TRUE)
}

wcoxph_design <- function(fit, frame, terms = TRUE) {
  design_columns(fit$terms, frame, !is_special_term(fit$terms) & terms, fit$spec$contrasts)
}

is_signed <- function(fit) isTRUE(.subset2(fit, "spec")$least_weight < 0)

refuse_signed <- function(fit, what) {
  if (is_signed(fit)) abort("unsupported", what, " is not defined with negative weights")
}

# These cost half as much as the fit, and few analyses read them. Until then they are NULL.
deferred_component <- function(fit, name) {
  spec <- .subset2(fit, "spec")
  if (name == "rscore") {
    return(
      if (!is.null(.subset2(fit, "naive.var"))) query_wcoxph(fit, "robust_score", at = spec$options$init)$robust_score
    )
  }
  if (is_signed(fit)) {
    return(NULL)
  }
  verified(fit, ignored = regressor_names(fit$terms))
  columns <- wcoxph_columns(spec, list(values = list()))
  columns$offset <- named("linear predictor", fit$linear.predictors)
  if (!spec$robust) columns$cluster <- NULL
  options <- list(timefix = spec$options$timefix, threads = spec$options$threads, variance = "none", output = name)
  structure(
    call_library("wcoxph", columns, options, quiet = TRUE)$concordance,
    names = c("concordant", "discordant", "tied.x", "tied.y", "tied.xy", "concordance", "std")
  )
}

deferred_names <- c("concordance", "rscore")

is_deferred <- function(fit, name) isTRUE(name %in% deferred_names) && is.null(.subset2(fit, name))

# Some of a fit's components, as a plain list.
resolved <- function(fit, components) {
  for (k in which(names(components) %in% deferred_names)) components[k] <- list(fit[[names(components)[k]]])
  components
}

#' @export
`$.wcoxph` <- function(x, name) {
  value <- .subset2(x, name, exact = FALSE)
  if (!is.null(value)) {
    return(value)
  }
  name <- c(names(x)[pmatch(name, names(x), 0)], name)[1]
  if (is_deferred(x, name)) deferred_component(x, name)
}

#' @export
`[[.wcoxph` <- function(x, i, ...) {
  name <- if (is.numeric(i)) names(x)[i] else i
  if (is_deferred(x, name)) deferred_component(x, name) else NextMethod()
}

#' @export
`[.wcoxph` <- function(x, i, ...) resolved(x, unclass(x)[i])

#' @export
with.wcoxph <- function(data, expr, ...) {
  components <- list2env(compact(unclass(data)), parent = parent.frame())
  lapply(
    intersect(deferred_names, names(data)), function(name) delayedAssign(name, data[[name]], assign.env = components)
  )
  eval(substitute(expr), components)
}

# The fit as survival would have made it, without the rows of weight zero, which
# survival's routines do not expect.
as_coxph <- function(fit) {
  class(fit) <- setdiff(class(fit), "wcoxph")
  fit$model <- verified(fit)$spec$frame
  if (fit$spec$least_weight != 0) {
    return(fit)
  }
  kept <- fit$weights != 0
  for (name in intersect(c("linear.predictors", "residuals", "weights", "offset", "y", "strata"), names(fit))) {
    fit[[name]] <- fit[[name]][kept]
  }
  fit$model <- fit$model[kept, , drop = FALSE]
  strata <- strata_names(fit$terms)
  fit$model <- map_columns(fit$model, strata, function(x, name) droplevels(x))
  fit$xlevels[strata] <- factor_levels(fit$model, strata)
  fit$strata <- if (!is.null(fit$strata)) droplevels(fit$strata)
  fit$n <- sum(kept)
  fit[c("x", "na.action")] <- NULL
  fit
}
