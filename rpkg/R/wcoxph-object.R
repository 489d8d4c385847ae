# Builds a wcoxph fit from the library's result. The fit has the components that ?survival::coxph.object describes, so
# that survival's methods work on it, and a `spec` that holds what is needed to evaluate the model again.
#
# Saved fits hold `spec`, so its fields keep their names. read_data() starts it, with the model frame in `frame` and the
# coding of the status in `status`. fit_wcoxph() and new_wcoxph() set these fields:
#   options       The library's options, from wcoxph_options(), with `init` if the user gave it. They include the
#                 `margin` that the fit used to skip nearly cancelled risk sets, so that queries skip the same ones.
#   labels        The user's names for the weights, cluster, id and subset, for use in messages.
#   xlevels       The levels of the factors and strata, by which new data are coded.
#   contrasts     The contrasts with which each factor was fitted.
#   robust        Whether `var` is the robust variance. The model-based variance is then `naive.var`.
#   least_weight  The smallest weight, or 1 if there are no weights. Methods read it to detect zero or negative weights.
#   keeps_offset  TRUE if `linear.predictors` includes the whole offset, and FALSE or NULL if it includes the offset
#                 less its mean. It is stored because a saved fit may be opened under another version of survival.
#   checksums     Checksums of the frame's columns, by which verified() detects data that were changed in place.

# Makes the fit from the library's `result`. `design` is from design_columns(), and `call` is the call to record.
# A model with no covariates has no estimates, and also has survival's class `coxph.null`.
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
  # `assign` lists the numbers of each term's columns.
  labels <- attr(terms, "term.labels")[design$assign]
  assign <- empty_named_list
  for (j in seq_along(labels)) assign[[labels[j]]] <- c(assign[[labels[j]]], j)
  rows <- as.character(attr(frame, "row.names"))
  fit <- list(
    loglik = result$loglik, linear.predictors = result$linear_predictor,
    residuals = `attributes<-`(result$martingale, list(names = rows)),
    method = spec$options$ties, n = length(rows), nevent = result$events, terms = terms, assign = assign,
    na.action = attr(frame, "na.action"), y = merged_response(.subset2(frame, 1), rows, result$merged),
    timefix = spec$options$timefix,
    weights = if (!is.null(weights) && (spec$least_weight != 1 || max(weights) != 1)) copy_of(weights),
    formula = `attributes<-`(terms, list(class = "formula", .Environment = environment(terms))),
    xlevels = factor_levels(frame, names(spec$xlevels)),
    contrasts = design$contrasts, offset = if (any(offset != 0)) offset - offset_centre(frame),
    call = call, n.id = if (!is.null(id) && survival_does("count_ids")) length(unique(id)),
    converged = result$converged == 1, skipped = result$skipped, format_version = format_version, spec = spec
  )
  # coxph() leaves out the components that do not apply, but always has `assign`.
  fit <- fit[lengths(fit) > 0 | names(fit) == "assign"]
  if (length(design$values) == 0) {
    fit$loglik <- fit$loglik[1]
    return(structure(fit, class = c("wcoxph", "coxph.null", "coxph")))
  }
  # These are placeholders for components that are computed on reading; see wcoxph-deferred.R.
  deferred <- list(rscore = NULL, concordance = NULL)[c(spec$robust, spec$least_weight >= 0)]
  `class<-`(c(wcoxph_estimates(result, spec, names(design$values)), fit, deferred), c("wcoxph", "coxph"))
}

# The unweighted mean of the offset over the rows whose weight is not zero, or 0 if there is no offset. The library
# subtracts this mean from the linear predictor, as survival did before version 3.5-6.
offset_centre <- function(frame) {
  offset <- frame_offset(frame)
  if (is.null(offset)) 0 else mean(offset[case_weights(frame) != 0])
}

# The fit's coefficients, variances and tests, as a list of components. `names` are the model matrix's column names.
# An aliased coefficient is NA. With iter.max = 0 it keeps its initial value instead, as it does in coxph().
wcoxph_estimates <- function(result, spec, names) {
  coefficients <- `names<-`(result$coefficients, names)
  aliased <- is.na(coefficients)
  coefficients[aliased] <- if (spec$options$max_iter == 0) {
    (spec$options$init %||% numeric(length(names)))[aliased]
  } else {
    NA
  }
  square <- c(length(names), length(names))
  compact(list(
    coefficients = coefficients, var = `dim<-`(result$variance, square),
    naive.var = if (spec$robust) `dim<-`(result$model_variance, square),
    score = result$score_test, iter = as.integer(result$iterations), means = `names<-`(result$means, names),
    wald.test = `names<-`(result$wald_test, if (sum(!aliased) == 1) names[!aliased])
  ))
}

# The response `y` as the model saw it, with `rows` as its row names. Times that differ only by rounding error are
# merged into exact ties (coxph's `timefix`). `moves` is the library's matrix with a row for each time that it changed.
# Its columns are the data's row, counted from 0; a 1 for an entry time or a 0 for an exit time; and the new time.
merged_response <- function(y, rows, moves) {
  shape <- attributes(y)
  shape$dimnames[[1]] <- rows
  if (length(moves) > 0) {
    # Edit a plain copy of the values. The exit time is the last column but one, and any entry time is before it.
    y <- .Call(c_end_to_end, list(y))
    columns_before <- shape$dim[2] - 2 - moves[, 2]
    y[columns_before * shape$dim[1] + moves[, 1] + 1] <- moves[, 3]
  }
  attributes(y) <- shape
  y
}

# Adds or removes the components that coxph's flags `model`, `x` and `y` control: the model frame, the model matrix with
# the strata, and the response.
keep_components <- function(fit, model, x, y) {
  if (model) fit$model <- copy_of(fit$spec$frame)
  if (x) {
    fit$x <- model.matrix(fit)
    fit$strata <- strata_factor(fit$spec$frame, strata_names(fit$terms))
  }
  if (!y) fit$y <- NULL
  fit
}
