#' @export
residuals.wcoxph <- function(object, type = "martingale", collapse = FALSE,
                             weighted = type %in% c("dfbeta", "dfbetas"), ...) {
  types <- c("martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial")
  type <- choose_one(type, types)
  if (type == "deviance") refuse_signed(object, "a deviance residual")
  if (is.null(object$coefficients) || type %in% c("martingale", "deviance", "partial")) {
    return(NextMethod())
  }
  weights <- if (weighted) object$weights
  if (type %in% c("schoenfeld", "scaledsch")) {
    return(schoenfeld_residuals(object, type == "scaledsch", weights))
  }
  inverse <- object$naive.var %||% object$var
  residuals <- with_columns(query_wcoxph(object, "score")$score, names(object$coefficients), names(object$residuals))
  if (type != "score") residuals <- residuals %*% inverse
  if (type == "dfbetas") {
    residuals <- sweep(residuals, 2, sqrt(diag(if (is_signed(object)) object$var else inverse)), "/")
  }
  if (!is.null(weights)) residuals <- residuals * weights
  residuals <- naresid(object$na.action, if (ncol(residuals) == 1) residuals[, 1] else residuals)
  if (missing(collapse)) {
    return(residuals)
  }
  if (length(collapse) != NROW(residuals)) abort("argument", "`collapse` must have one value for each row")
  drop(rowsum(residuals, collapse))
}

# One row for each event, by stratum and time.
schoenfeld_residuals <- function(fit, scaled, weights) {
  if (scaled) refuse_signed(fit, "a scaled Schoenfeld residual")
  result <- query_wcoxph(fit, c("schoenfeld", "residuals"))
  frame <- fit$spec$frame
  time <- unname(merged_response(frame, result)[, ncol(frame[[1]]) - 1])
  strata <- strata_factor(frame, strata_names(fit$terms))
  residuals <- with_columns(result$schoenfeld, names(fit$coefficients), time)
  events <- which(!is.na(residuals[, 1]) & (fit$weights %||% 1) != 0)
  events <- events[order(as.integer(strata[events]) %or% integer(length(events)), time[events])]
  residuals <- residuals[events, , drop = FALSE] * (weights[events] %||% 1)
  if (scaled) {
    estimate <- ifelse(is.na(fit$coefficients), 0, fit$coefficients)
    residuals[] <- sweep(length(events) * residuals %*% (fit$naive.var %||% fit$var), 2, estimate, "+")
  }
  if (ncol(residuals) == 1) residuals <- residuals[, 1]
  if (!is.null(strata) && !scaled) attr(residuals, "strata") <- table(strata[events], dnn = "")
  residuals
}
