# predict() for a wcoxph fit. Linear predictors are computed here, and expected numbers of events by the library.
#
# Throughout this file, `frame` is the model frame of the new data, or NULL for the rows that were fitted, and `se` says
# whether standard errors are wanted. Each kind of prediction is returned as a list of `fit` and, if wanted, `se.fit`.

# The arguments are those of survival's predict.coxph(). ?wcoxph lists where the results differ.
#' @export
predict.wcoxph <- function(object, newdata, type = c("lp", "risk", "expected", "terms", "survival"),
                           se.fit = FALSE, na.action = na.pass, terms = names(object$assign), collapse,
                           reference = c("strata", "sample", "zero"), ...) {
  fit <- upgraded(object)
  type <- choose_one(type, c("lp", "risk", "expected", "terms", "survival"))
  if (missing(reference) && type == "terms") reference <- "sample"
  reference <- choose_one(reference, c("strata", "sample", "zero"))
  newdata <- if (!missing(newdata) && !is.null(newdata)) as_newdata(newdata)
  groups <- if (!missing(collapse)) eval(substitute(collapse), newdata, parent.frame())
  needs_hazard <- type %in% c("expected", "survival")
  if (needs_hazard) refuse_signed(fit, "the expected number of events")

  frame <- NULL
  if (!is.null(newdata)) {
    frame <- wcoxph_frame(fit, newdata, strata = needs_hazard || reference == "strata")
    # The follow-up joins the frame so that `na.action` treats a missing time like any other missing value.
    follow_up <- if (needs_hazard) new_follow_up(fit$spec, newdata)
    frame$`(entry)` <- follow_up$entry
    frame$`(time)` <- follow_up$time
    frame <- match.fun(na.action)(frame)
  }
  predicted <- if (needs_hazard) {
    expected_events(fit, frame, se.fit, type == "survival")
  } else if (type == "terms") {
    term_predictors(fit, frame, se.fit, reference, terms)
  } else {
    linear_predictors(fit, frame, se.fit, reference, type == "risk")
  }
  omitted <- if (is.null(frame)) fit$na.action else attr(frame, "na.action")
  predicted <- lapply(predicted, napredict, omit = omitted)
  if (!is.null(groups)) predicted <- collapse_predictions(predicted, groups, omitted)
  if (se.fit) predicted else predicted$fit
}

# The model frame of `newdata`, with the covariates and offsets. It has the strata only if `strata` is TRUE or they are
# crossed with a covariate, so that `newdata` need not hold variables that the prediction does not use.
wcoxph_frame <- function(fit, newdata, strata) {
  needed <- c(variables_in(fit$terms, !is_special_term(fit$terms)), offset_names(fit))
  new_frame(fit, newdata, union(needed, if (strata) strata_names(fit$terms)))
}

# Sums the predictions within `groups`. A sum's standard error is the root of the sum of the squared standard errors, as
# in survival. `groups` may include the rows that were `omitted` for missing values, or leave them out.
collapse_predictions <- function(predicted, groups, omitted) {
  if (length(groups) > NROW(predicted$fit) && length(omitted)) groups <- groups[-omitted]
  if (length(groups) != NROW(predicted$fit)) abort("argument", "`collapse` must have one value for each row")
  total <- function(x) if (is.matrix(x)) rowsum(x, groups) else drop(rowsum(x, groups))
  c(list(fit = total(predicted$fit)), if (!is.null(predicted$se.fit)) list(se.fit = sqrt(total(predicted$se.fit^2))))
}

# The coefficients, with 0 in place of the NA of an aliased column.
known_coefficients <- function(fit) ifelse(is.na(fit$coefficients), 0, fit$coefficients)

# The columns `at` of the model matrix less their reference values, x - r, as a matrix. If `summed`, it returns
# (x - r)'b for the coefficients b instead, without forming the matrix. The `reference` r is "zero"; "sample", for the
# fit's `means`; or "strata", for the weighted means of the fitted rows in each row's own stratum.
centred_design <- function(fit, frame, reference, at, summed) {
  fitted <- fit$spec$frame
  centre_rows <- function(frame) {
    columns <- wcoxph_design(fit, frame)$values[at]
    centres <- fit$means[at] * (reference != "zero")
    if (summed) {
      return(combine_columns(columns, known_coefficients(fit)[at], nrow(frame), centres))
    }
    as_matrix(columns, nrow(frame)) - rep(centres, each = nrow(frame))
  }
  x <- centre_rows(frame %||% fitted)
  strata <- strata_names(fit$terms)
  if (reference != "strata" || length(strata) == 0) {
    return(x)
  }
  codes <- label_codes(strata_factor(fitted, strata))
  weights <- case_weights(fitted)
  fitted_x <- if (is.null(frame)) x else centre_rows(fitted)
  stratum_means <- rowsum(weights * fitted_x, codes) / c(rowsum(weights, codes))
  row_codes <- if (is.null(frame)) codes else new_strata(fit, frame, strata)
  x - stratum_means[match(row_codes, sort(unique(codes))), , drop = FALSE]
}

# The linear predictor, (x - r)'b plus the offset, where r is the `reference` of centred_design(). If `risk` is TRUE, it
# returns the exponential of that, with a standard error by the delta method.
linear_predictors <- function(fit, frame, se, reference, risk) {
  # The stored linear predictors are centred on the fit's means, and serve whenever the reference is the same.
  as_fitted <- switch(reference, sample = TRUE, zero = all(fit$means == 0), strata = !length(strata_names(fit$terms)))
  if (is.null(frame) && !se && as_fitted) {
    return(list(fit = if (risk) exp(fit$linear.predictors) else fit$linear.predictors))
  }
  at <- seq_along(fit$coefficients)
  by_row <- function(x) structure(c(x), names = row.names(frame %||% fit$spec$frame))
  offset <- total_offset(fit, frame %||% fit$spec$frame) %||% 0
  if (!isTRUE(fit$spec$keeps_offset)) offset <- offset - offset_centre(fit$spec$frame)
  value <- by_row(centred_design(fit, frame, reference, at, summed = TRUE) + as.vector(offset))
  if (risk) value <- exp(value)
  error <- if (se) by_row(predictor_se(centred_design(fit, frame, reference, at, summed = FALSE), fit$var))
  c(list(fit = value), if (se) list(se.fit = if (risk) error * value else error))
}

# The standard error of x'b for each row x of a matrix, sqrt(x'Vx), where V is the `variance` of the coefficients b.
# `variance` is NULL for a model with no coefficients.
predictor_se <- function(x, variance) sqrt(pmax(rowSums((x %*% (variance %||% diag(0))) * x), 0))

# The contribution of each of `terms` to the linear predictor, as a matrix with a column for each term. Its attribute
# "constant" is the coefficients times the fit's means, as in survival.
term_predictors <- function(fit, frame, se, reference, terms) {
  chosen <- fit$assign[terms]
  if (any(lengths(chosen) == 0)) abort("argument", "`terms` must be among ", backticks(names(fit$assign)))
  rows <- row.names(frame %||% fit$spec$frame)
  # Calls `predict_term` with each term's column numbers, and makes a matrix with any further attributes in `...`.
  by_term <- function(predict_term, ...) {
    values <- as.double(unlist(lapply(chosen, predict_term), use.names = FALSE))
    attributes(values) <- list(dim = c(length(rows), length(chosen)), dimnames = list(rows, names(chosen)), ...)
    values
  }
  constant <- sum(fit$coefficients * fit$means, na.rm = TRUE)
  value <- by_term(function(j) centred_design(fit, frame, reference, j, summed = TRUE), constant = constant)
  term_se <- function(j) predictor_se(centred_design(fit, frame, reference, j, summed = FALSE), fit$var[j, j])
  error <- if (se) by_term(term_se)
  c(list(fit = value), if (se) list(se.fit = error))
}

# The expected number of events in each row, which is its cumulative hazard H over its own follow-up. If `survival` is
# TRUE, it returns exp(-H) instead, with a standard error by the delta method.
expected_events <- function(fit, frame, se, survival) {
  covariance <- if (se) covariance_columns(fit)
  result <- if (is.null(frame)) {
    # H is the status less the martingale residual. That allows for Efron's rule, under which a row with a tied event
    # is exposed to only part of the hazard at that time.
    y <- unclass(fit$spec$frame[[1]])
    list(
      expected = `names<-`(y[, ncol(y)], NULL) - fit$residuals,
      expected_se = if (se) query_wcoxph(fit, "expected", columns = covariance)$expected_se
    )
  } else {
    expected_in_new_rows(fit, frame, covariance)
  }
  value <- if (survival) exp(-result$expected) else result$expected
  value[result$unknown] <- NA
  error <- if (se) replace(result$expected_se * if (survival) value else 1, result$unknown, NA)
  c(list(fit = value), if (se) list(se.fit = error))
}

# The library's `expected` and `expected_se` for new rows. `covariance` is from covariance_columns(), or NULL. The
# result also has `unknown`, the numbers of the rows that have a missing value or a stratum that the fit has not seen.
# The caller must set those rows to NA, because their results mean nothing.
expected_in_new_rows <- function(fit, frame, covariance) {
  strata <- strata_names(fit$terms)
  known <- is_complete(frame)
  if (length(strata)) known <- known & !is.na(new_strata(fit, frame, strata))
  if (!any(known)) {
    return(list(expected = numeric(nrow(frame)), expected_se = numeric(nrow(frame)), unknown = seq_len(nrow(frame))))
  }
  unknown <- if (!all(known)) which(!known)
  # The library takes no missing values, and to drop those rows would copy every column. So, in only the columns that
  # need it, they borrow the values of the first known row.
  if (length(unknown)) {
    lacking <- !vapply(unclass(frame), function(x) all(is.finite(keep_rows(x, unknown))), NA) | names(frame) %in% strata
    rows <- replace(seq_along(known), unknown, which.max(known))
    frame <- map_columns(frame, which(lacking), function(x, name) keep_rows(x, rows))
  }
  columns <- c(
    new_columns(fit, frame, wcoxph_design(fit, frame), TRUE, strata), covariance,
    compact(list(new_entry = named("entry", frame$`(entry)`), new_time = named("time", frame$`(time)`)))
  )
  c(query_wcoxph(fit, "expected", columns = columns), list(unknown = unknown))
}

# The variance matrix of the coefficients, as the column from which the library computes the standard errors of
# cumulative hazards. The list is empty for a model with no coefficients.
covariance_columns <- function(fit) compact(list(covariance = named("variance", c(fit$var))))
