# residuals() for a wcoxph fit. The library computes the score and Schoenfeld residuals and their scaled forms.
# survival's method computes the types that follow from the martingale residuals, which the fit holds.

# The arguments and the shapes of the results are those of survival's residuals.coxph().
#' @export
residuals.wcoxph <- function(object, type = "martingale", collapse = FALSE,
                             weighted = type %in% c("dfbeta", "dfbetas"), ...) {
  types <- c("martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial")
  type <- choose_one(type, types)
  # Martingale and deviance residuals come from the fit's own components, and need no covariates.
  object <- verified(object, ignored = if (type %in% c("martingale", "deviance")) regressor_names(object$terms))
  if (type == "deviance") refuse_signed(object, "a deviance residual")
  groups <- collapse_groups(object, collapse)
  if (is.null(object$coefficients) || type %in% c("martingale", "deviance", "partial")) {
    return(residuals_by_survival(object, type, groups, weighted))
  }
  weights <- if (weighted) object$weights
  if (type %in% c("schoenfeld", "scaledsch")) {
    return(schoenfeld_residuals(object, type == "scaledsch", weights))
  }
  # dfbeta is the score residual times the inverse information, and dfbetas divides that by each coefficient's standard
  # error. That error is the model-based one, except with negative weights, where only the robust one is valid.
  inverse <- object$naive.var %||% object$var
  scale <- sqrt(diag(if (is_signed(object)) object$var else inverse))
  transform <- switch(type, dfbeta = inverse, dfbetas = sweep(inverse, 2, ifelse(scale > 0, scale, 1), "/"))
  residuals <- query_wcoxph(object, "score", columns = transform_columns(transform))$score
  residuals <- with_columns(residuals, names(object$coefficients), names(object$residuals))
  if (type != "score") dimnames(residuals)[2] <- list(NULL)
  if (type == "dfbetas" && any(scale == 0)) residuals[, scale == 0] <- NaN
  if (!is.null(weights)) residuals <- residuals * weights
  residuals <- naresid(object$na.action, if (ncol(residuals) == 1) residuals[, 1] else residuals)
  if (is.null(groups)) residuals else drop(rowsum(residuals, groups))
}

# The groups within which to sum the residuals, or NULL for no summing. `collapse` is FALSE; a value for each residual;
# or TRUE, which means the fit's clusters or, if it has none, its `id`.
collapse_groups <- function(fit, collapse) {
  if (isTRUE(collapse)) {
    groups <- fit$spec$frame[["(cluster)"]] %||% fit$spec$frame[["(id)"]]
    return(if (!is.null(groups)) groups[naresid(fit$na.action, seq_along(groups))])
  }
  if (!isFALSE(collapse) && length(collapse) != length(naresid(fit$na.action, fit$residuals))) {
    abort("argument", "`collapse` must have one value for each row")
  }
  if (!isFALSE(collapse)) collapse
}

# The residuals that survival's method makes from the martingale residuals: martingale, deviance and partial ones, and
# any type for a model with no covariates. A partial residual adds each term's prediction, which comes from
# predict.wcoxph().
residuals_by_survival <- function(fit, type, groups, weighted) {
  plain <- structure(fit, class = setdiff(class(fit), "wcoxph"))
  plain$model <- fit$spec$frame
  if (type != "partial" || is.null(fit$coefficients)) {
    return(do.call(residuals, c(list(quote(plain), type, weighted = weighted), compact(list(collapse = groups)))))
  }
  partial <- residuals(plain, weighted = weighted) + predict(fit, type = "terms")
  if (is.null(groups)) partial else drop(rowsum(partial, groups))
}

# Schoenfeld residuals, with a row for each event whose weight is not zero, ordered by stratum, time and row of the
# data. If `scaled`, each residual r becomes b + d V r, for the coefficients b, the number of events d and the
# model-based variance V. `weights` has the weight of each row of the data, or is NULL for unweighted residuals.
schoenfeld_residuals <- function(fit, scaled, weights) {
  if (scaled) refuse_signed(fit, "a scaled Schoenfeld residual")
  transform <- if (scaled) fit$naive.var %||% fit$var
  result <- query_wcoxph(fit, "event_residuals", columns = transform_columns(transform))
  event_rows <- with_columns(result$event_rows, c("row", "time"))
  times <- event_rows[, "time"]
  events <- event_rows[, "row"] + 1 # The library counts rows from 0.
  residuals <- with_columns(result$event_residuals, names(fit$coefficients), times)
  strata <- strata_factor(fit$spec$frame, strata_names(fit$terms))
  # The library orders nearly tied events by the times that they had before merging. Put them in the data's order.
  if (any(diff(times) == 0 & diff(events) < 0)) {
    sorted <- order(strata[events] %||% numeric(length(events)), times, events)
    residuals <- residuals[sorted, , drop = FALSE]
    events <- events[sorted]
  }
  if (!is.null(weights)) residuals <- residuals * weights[events]
  if (scaled) residuals <- length(events) * residuals + rep(unname(known_coefficients(fit)), each = length(events))
  if (ncol(residuals) == 1) residuals <- residuals[, 1]
  if (!is.null(strata) && !scaled) attr(residuals, "strata") <- table(strata[events], dnn = "")
  residuals
}

# A square matrix, as the column by which the library multiplies each row of residuals. NULL gives an empty list, and
# the residuals are then left as they are.
transform_columns <- function(matrix) compact(list(transform = named("variance", c(matrix))))
