#' @importFrom survival survfit
#' @export
survfit.wcoxph <- function(formula, newdata, se.fit = TRUE, conf.int = 0.95, individual = FALSE, stype = 2, ctype,
                           conf.type = c("log", "log-log", "plain", "none", "logit", "arcsin"), censor = TRUE,
                           start.time, id, influence = FALSE, na.action = na.pass, type, ...) {
  fit <- upgraded(formula)
  refuse_signed(fit, "a survival curve")
  call <- match.call()
  call[[1]] <- quote(survfit)
  newdata <- if (!missing(newdata) && !is.null(newdata)) as_newdata(eval(newdata, environment(fit$terms)))
  conf.type <- if (se.fit) choose_one(conf.type, eval(formals()$conf.type)) else "none"
  frame <- curve_frame(fit, newdata, if (missing(na.action)) default_na_action(newdata) else na.action)

  if (any(c("individual", "id", "type") %in% names(call)) || !identical(stype + 0, 2) || ...length() > 0) {
    arguments <- c(mget(setdiff(intersect(names(call), names(formals())), c("formula", "newdata", "id"))), list(...))
    subjects <- if (!missing(id)) eval(substitute(id), newdata, parent.frame())
    curves <- survival_curves(fit, frame, newdata, subjects, arguments)
  } else {
    if (!missing(ctype)) fit$spec$options$ties <- c("breslow", "efron")[check_number(ctype, 0, 3, whole = TRUE)]
    curves <- library_curves(fit, frame, se.fit, censor, if (!missing(start.time)) check_number(start.time))
    if (conf.type != "none") {
      limits <- curve_limits(curves$surv, curves$std.err, conf.int, conf.type)
      curves <- c(curves, limits, list(conf.type = conf.type, conf.int = conf.int))
    }
    if (!missing(start.time)) curves$start.time <- start.time
  }
  curves$newdata <- if (!is.null(newdata) && survival_does("keep_newdata")) newdata
  curves$call <- call
  structure(curves, class = c("survfitcox", "survfit"))
}

# The rows to draw curves for, with their strata if `newdata` has them. NULL stands for the means.
curve_frame <- function(fit, newdata, na_action) {
  strata <- strata_names(fit$terms)
  if (!is.null(newdata)) {
    # As in survival, a stratum made by a function does not count as given.
    sources <- variable_names(unlist(lapply(special_variables(fit$terms, "strata"), function(call) {
      as.list(call)[-1][!(names(call)[-1] %||% FALSE) %in% names(formals(survival::strata))]
    })))
    return(match.fun(na_action)(wcoxph_frame(fit, newdata, strata = all(sources %in% names(newdata)))))
  }
  if (any(strata %in% variables_in(fit$terms, !is_special_term(fit$terms)))) {
    abort("argument", "a covariate is crossed with the strata, so the curves need `newdata`")
  }
  if (any(attr(fit$terms, "order") > 1)) {
    warn("argument", "the model has interactions, so the curve at the columns' means is nobody's; give `newdata`")
  }
  NULL
}

library_curves <- function(fit, frame, se, censor, start) {
  strata <- strata_names(fit$terms)
  own_strata <- is_among(strata, names(frame))
  columns <- curve_columns(fit, frame, if (own_strata) strata)
  incomplete <- if (!is.null(frame)) which(!is_complete(frame))
  if (length(incomplete)) columns <- rapply(columns, function(x) replace(x, is.na(x), 0), how = "replace")
  if (!is.null(start)) fit$spec <- starting_at(fit, start)
  result <- query_wcoxph(fit, "survfit", columns = c(columns, if (se) covariance_columns(fit)))

  table <- result$survfit
  shown <- if (!censor) which(table[, 4] > 0)
  column <- function(j) if (censor) table[, j] else table[shown, j]
  values <- function(x) {
    if (length(incomplete) && is.matrix(x)) x[, incomplete] <- NA
    if (length(incomplete) && !is.matrix(x)) x[!own_strata | table[, 1] %in% incomplete] <- NA
    if (censor) x else take_rows(x, shown)
  }
  cumhaz <- values(result$survfit_cumhaz)
  surv <- exp(-cumhaz)
  if (is.matrix(surv)) colnames(surv) <- row.names(frame)
  error <- if (se) values(result$survfit_se)
  stratum <- strata_factor(fit$spec$frame, strata)
  curves <- result$survfit_curves
  counts <- tabulate(column(1), nrow(curves))
  names(counts) <- if (own_strata) row.names(frame) else levels(stratum)[curves[, 1]]
  compact(list(
    n = as.integer(curves[, 2]), time = column(2), n.risk = column(3), n.event = column(4), n.censor = column(5),
    strata = if (own_strata || length(counts) > 1) counts, surv = surv, cumhaz = cumhaz, std.err = error,
    logse = if (se) TRUE, std.chaz = error
  ))
}

# Rows that end before the curves start have no part in them.
starting_at <- function(fit, start) {
  spec <- fit$spec
  y <- unclass(fitted_response(fit))
  if (!any(y[, ncol(y)] == 1 & y[, ncol(y) - 1] >= start)) abort("argument", "`start.time` is after the last event")
  spec$frame$`(weights)` <- case_weights(spec$frame) * (y[, ncol(y) - 1] >= start)
  spec$labels$weights <- "start.time"
  spec
}

curve_columns <- function(fit, frame, strata) {
  if (!is.null(frame)) {
    return(new_columns(fit, frame, list(values = dense_columns(wcoxph_design(fit, frame)$values)), TRUE, strata))
  }
  offset <- frame_offset(fit$spec$frame)
  centre <- if (!is.null(offset)) weighted.mean(offset, case_weights(fit$spec$frame))
  compact(list(new = as.list(fit$means), new_offset = named("offset", centre)))
}

# Pointwise confidence limits for the survival S, as a list of `lower` and `upper`. `se` is the standard error of the
# cumulative hazard, -log S. The limits are symmetric on the scale that `type` names, by the delta method, and are
# missing where that scale is undefined. A `level` of 0 gives limits equal to S.
curve_limits <- function(surv, se, level, type) {
  if (!isTRUE(all(level >= 0 & level <= 1))) abort("argument", "`conf.int` must be between 0 and 1, such as 0.95")
  s <- surv
  if (type != "plain" && any(s == 0, na.rm = TRUE)) s[s == 0] <- NA
  if (type == "log-log") s[s == 1] <- NA
  # Each function gives the limit that corresponds to a change of `by` in log S.
  limit <- switch(type,
    log = function(by) pmin(s * exp(by), 1),
    plain = function(by) pmin(pmax(s * (1 + by), 0), 1),
    `log-log` = function(by) s^exp(by / log(s)),
    logit = function(by) plogis(qlogis(s) + by / (1 - s)),
    arcsin = function(by) sin(pmin(pmax(asin(sqrt(s)) + by / 2 * sqrt(s / (1 - s)), 0), pi / 2))^2
  )
  half_width <- qnorm((1 + level) / 2) * se
  limits <- list(lower = limit(-half_width), upper = limit(half_width))
  if (type %in% c("plain", "arcsin")) {
    return(limits)
  }
  # Versions of survival differ over the limits on the other three scales.
  certain <- if (survival_does("close_limits")) which(se == 0)
  for (side in names(limits)) {
    limits[[side]][certain] <- surv[certain]
    if (!survival_does("name_limits")) dimnames(limits[[side]]) <- NULL
  }
  limits
}

# The product-limit curve, and a subject's curve over several rows, are survival's own. It
# is given the model as one matrix, since it would not always build the new rows' alike.
survival_curves <- function(fit, frame, newdata, subjects, arguments) {
  strata <- strata_names(fit$terms)
  stratum <- strata_factor(fit$spec$frame, strata)
  # The offset is one more column, whose coefficient is known to be 1.
  flatten <- function(frame, codes) {
    data <- data.frame(row.names = row.names(frame))
    data$x <- cbind(as_matrix(wcoxph_design(fit, frame)$values, nrow(frame)), total_offset(fit, frame) %||% 0)
    data$stratum <- if (length(codes)) factor(codes, seq_len(nlevels(stratum)), levels(stratum))
    data
  }
  data <- cbind(flatten(fit$spec$frame, as.integer(stratum)), y = fit$spec$frame[[1]], w = case_weights(fit$spec$frame))
  data <- droplevels(data[data$w != 0, ])
  plain <- do.call(survival::coxph, list(
    reformulate(c("x", if (length(strata)) "strata(stratum)"), "y", env = topenv()), data, weights = quote(w),
    init = c(known_coefficients(fit), 1), iter.max = 0, ties = fit$method, robust = FALSE, model = TRUE,
    timefix = fit$timefix
  ))
  size <- length(fit$means)
  plain$means[] <- c(fit$means, weighted.mean(data$x[, size + 1], data$w))
  plain$var[] <- 0
  plain$var[seq_len(size), seq_len(size)] <- c(fit$var) %or% 0
  if (!is.null(frame)) {
    arguments$newdata <- flatten(frame, if (is_among(strata, names(frame))) new_strata(fit, frame, strata))
    kept <- match(row.names(frame), row.names(newdata))
    if (!is.null(subjects) || isTRUE(arguments$individual)) {
      follow_up <- new_follow_up(fit$spec, newdata)
      arguments$newdata$y <- do.call(Surv, unname(c(follow_up, list(0 * follow_up$time))))[kept]
      arguments$id <- subjects[kept]
    }
  }
  curves <- do.call(survival::survfit, c(list(plain), arguments))
  # The curve at the means can underflow where a new row's does not.
  if (!is.null(frame) && any(curves$surv == 0 & curves$cumhaz < 0.1, na.rm = TRUE)) {
    plain$means[] <- colMeans(arguments$newdata$x, na.rm = TRUE)
    curves <- do.call(survival::survfit, c(list(plain), arguments))
  }
  unclass(curves)
}
