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
  hazard <- type %in% c("expected", "survival")
  if (hazard) refuse_signed(fit, "the expected number of events")

  frame <- NULL
  if (!is.null(newdata)) {
    frame <- wcoxph_frame(fit, newdata, strata = hazard || reference == "strata")
    follow_up <- if (hazard) new_follow_up(fit$spec, newdata)
    frame$`(entry)` <- follow_up$entry
    frame$`(time)` <- follow_up$time
    frame <- match.fun(na.action)(frame)
  }
  predicted <- if (hazard) {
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

# The variables of new rows; the strata only if they are asked for or cross a covariate.
wcoxph_frame <- function(fit, newdata, strata) {
  needed <- c(variables_in(fit$terms, !is_special_term(fit$terms)), offset_names(fit))
  new_frame(fit, newdata, union(needed, if (strata) strata_names(fit$terms)))
}

collapse_predictions <- function(predicted, groups, omitted) {
  if (length(groups) > NROW(predicted$fit) && length(omitted)) groups <- groups[-omitted]
  if (length(groups) != NROW(predicted$fit)) abort("argument", "`collapse` must have one value for each row")
  total <- function(x) if (is.matrix(x)) rowsum(x, groups) else drop(rowsum(x, groups))
  c(list(fit = total(predicted$fit)), if (!is.null(predicted$se.fit)) list(se.fit = sqrt(total(predicted$se.fit^2))))
}

known_coefficients <- function(fit) ifelse(is.na(fit$coefficients), 0, fit$coefficients)

# Some of the model's columns, or their sum times the coefficients, less the reference. A NULL frame is the fitted rows.
centred <- function(fit, frame, reference, at, summed) {
  fitted <- fit$spec$frame
  about <- function(frame) {
    columns <- wcoxph_design(fit, frame)$values[at]
    centres <- fit$means[at] * (reference != "zero")
    if (summed) {
      return(combine_columns(columns, known_coefficients(fit)[at], nrow(frame), centres))
    }
    as_matrix(columns, nrow(frame)) - rep(centres, each = nrow(frame))
  }
  x <- about(frame %||% fitted)
  strata <- strata_names(fit$terms)
  if (reference != "strata" || length(strata) == 0) {
    return(x)
  }
  codes <- label_codes(strata_factor(fitted, strata))
  weights <- case_weights(fitted)
  means <- rowsum(weights * if (is.null(frame)) x else about(fitted), codes) / c(rowsum(weights, codes))
  x - means[match(if (is.null(frame)) codes else new_strata(fit, frame, strata), sort(unique(codes))), , drop = FALSE]
}

linear_predictors <- function(fit, frame, se, reference, risk) {
  as_fitted <- switch(reference, sample = TRUE, zero = all(fit$means == 0), strata = !length(strata_names(fit$terms)))
  if (is.null(frame) && !se && as_fitted) {
    return(list(fit = if (risk) exp(fit$linear.predictors) else fit$linear.predictors))
  }
  all <- seq_along(fit$coefficients)
  by_row <- function(x) structure(c(x), names = row.names(frame %||% fit$spec$frame))
  offset <- total_offset(fit, frame %||% fit$spec$frame) %||% 0
  if (!isTRUE(fit$spec$keeps_offset)) offset <- offset - offset_centre(fit$spec$frame)
  value <- by_row(centred(fit, frame, reference, all, TRUE) + as.vector(offset))
  if (risk) value <- exp(value)
  error <- if (se) by_row(predictor_se(centred(fit, frame, reference, all, FALSE), fit$var))
  c(list(fit = value), if (se) list(se.fit = if (risk) error * value else error))
}

# The standard error of each row of x times the coefficients.
predictor_se <- function(x, variance) sqrt(pmax(rowSums((x %*% (variance %||% diag(0))) * x), 0))

term_predictors <- function(fit, frame, se, reference, terms) {
  chosen <- fit$assign[terms]
  if (any(lengths(chosen) == 0)) abort("argument", "`terms` must be among ", backticks(names(fit$assign)))
  rows <- row.names(frame %||% fit$spec$frame)
  by_term <- function(of, ...) {
    `attributes<-`(as.double(unlist(lapply(chosen, of), use.names = FALSE)), list(
      dim = c(length(rows), length(chosen)), dimnames = list(rows, names(chosen)), ...
    ))
  }
  constant <- sum(fit$coefficients * fit$means, na.rm = TRUE)
  value <- by_term(function(j) centred(fit, frame, reference, j, TRUE), constant = constant)
  error <- if (se) by_term(function(j) predictor_se(centred(fit, frame, reference, j, FALSE), fit$var[j, j]))
  c(list(fit = value), if (se) list(se.fit = error))
}

expected_events <- function(fit, frame, se, survival) {
  covariance <- if (se) covariance_columns(fit)
  result <- if (is.null(frame)) {
    # Under Efron's rule a tied event has been at risk of only part of its tie.
    y <- unclass(fit$spec$frame[[1]])
    list(
      expected = `names<-`(y[, ncol(y)], NULL) - fit$residuals,
      expected_se = if (se) query_wcoxph(fit, "expected", columns = covariance)$expected_se
    )
  } else {
    expected_for(fit, frame, covariance)
  }
  value <- if (survival) exp(-result$expected) else result$expected
  value[result$unknown] <- NA
  error <- if (se) replace(result$expected_se * if (survival) value else 1, result$unknown, NA)
  c(list(fit = value), if (se) list(se.fit = error))
}

# In the `unknown` rows the values mean nothing. They borrow what they lack from a known one, since
# to drop them would copy every column.
expected_for <- function(fit, frame, covariance) {
  strata <- strata_names(fit$terms)
  known <- is_complete(frame)
  if (length(strata)) known <- known & !is.na(new_strata(fit, frame, strata))
  if (!any(known)) {
    return(list(expected = numeric(nrow(frame)), expected_se = numeric(nrow(frame)), unknown = seq_len(nrow(frame))))
  }
  unknown <- if (!all(known)) which(!known)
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

covariance_columns <- function(fit) compact(list(covariance = named("variance", c(fit$var))))
